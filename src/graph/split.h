/* Dividing one graph among a team. */
#ifndef AMMPGO_GRAPH_SPLIT_H
#define AMMPGO_GRAPH_SPLIT_H

#include "graph/graph.h"
#include "graph/ownership.h"

enum { TEAM_LIMIT = 4096 };

struct part {
    struct graph graph; /* the robot's vertices, and the edges it knows of */
    size_t pose_count;  /* its own poses and landmarks, which are the graph's first vertices */
    uint32_t *peers;    /* the robots it has links to, in order */
    size_t peer_count, peer_capacity;
};

struct split {
    size_t robots;
    struct ownership ownership;
    struct part *parts; /* one for each robot, after split_divide */
};

/* Whom a robot has links to. Its neighbours are the robots that it shares edges with. */
enum split_links {
    LINKS_NEIGHBOURS, /* its neighbours */
    LINKS_HUB,        /* those and robot 0, which keeps the team's tree one hop deep */
    LINKS_ALL,
    LINKS_SPARSE, /* robot 0, and the few neighbours that it shares most edges with */
};

/* The number of key groups that have poses, or 0 unless every pose's id is a key. */
size_t split_count_letters(const struct graph *graph);

/* One robot for each of those. A group of only landmarks goes to the lowest that sees one. */
void split_by_letter(struct split *split, const struct graph *graph);

/*
 * Blocks of consecutive ids of a sorted graph; the first n mod N robots get one pose more.
 * Landmarks do not count, and go with the pose before them.
 */
void split_by_ranges(struct split *split, const struct graph *graph, size_t robots);

/* From the owner of each vertex of a sorted graph. A robot's ranges extend over unused ids. */
void split_by_owners(struct split *split, const struct graph *graph, const uint32_t *owners,
                     size_t robots);

/* Fills `parts` according to `ownership`, which must cover every vertex. */
void split_divide(struct split *split, const struct graph *graph, enum split_links links);

/* Afterwards: links two different robots, unless they are linked already. */
void split_link(struct split *split, uint32_t a, uint32_t b);
void split_free(struct split *split);

#endif
