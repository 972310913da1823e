/* Robots that have only their peers, and links that hand each body to the test in order. */
#ifndef AMMPGO_TESTS_MESH_H
#define AMMPGO_TESTS_MESH_H

#include "support.h"
#include "team/peers.h"

enum { MESH_MOST = 12 };

struct mesh {
    size_t count;
    struct random random;
    struct peers peers[MESH_MOST];
    struct buffer queues[MESH_MOST][MESH_MOST]; /* by sender and receiver; each after its size */
    struct buffer body;
    struct decoder decoder;
    size_t delivered;
};

struct delivery {
    uint32_t from, to;
    enum body_kind kind;
    struct reader body; /* from after the kind; it lasts until the next delivery */
};

/* Every robot lists all the others, and every link is lost. */
struct mesh *mesh_new(size_t count, uint64_t seed);
void mesh_free(struct mesh *mesh);

/* Makes a link live or lost at both ends, and forgets what was under way on it. */
void mesh_set_link(struct mesh *mesh, uint32_t a, uint32_t b, bool live);
bool mesh_is_live(const struct mesh *mesh, uint32_t a, uint32_t b);

/* Makes a random spanning tree live, and each other link with this probability. */
void mesh_connect(struct mesh *mesh, double probability);

/* The fewest live links from `from` to each robot, or NONE. */
void mesh_distances(const struct mesh *mesh, uint32_t from, uint32_t *distances);

/* Takes the oldest body of a random link. False if none is under way. */
bool mesh_deliver(struct mesh *mesh, struct delivery *delivery);

#endif
