/*
 * The problem of one revision: the ledger's edges that are in use, arranged for the solver. It is a
 * copy, so stages can work on it in another thread while the ledger grows.
 */
#ifndef AMMPGO_STAGES_VIEW_H
#define AMMPGO_STAGES_VIEW_H

#include "solver/subgraph.h"
#include "store/ledger.h"
#include "wire/bodies.h"

/* Whether the robot at the far end of some edges takes part. */
enum presence {
    PRESENCE_UNKNOWN, /* nobody is known to own those poses */
    PRESENCE_HERE,
    PRESENCE_SILENT, /* its edges are held at their last midpoints */
    PRESENCE_LOST,
};

/* A neighbour with edges in use. Both ends list the poses they trade in order of id. */
struct border {
    uint32_t robot;
    size_t first_remote, remote_count;
    uint32_t *shown; /* the own poses that the neighbour has as remote ones */
    size_t shown_count;
    size_t first_term, term_end;
};

/* How a robust team regards a term. */
enum trust {
    TRUST_NOT,
    TRUST_LAST,     /* rivals that contradict each other; a start goes by any loop instead */
    TRUST_AT_START, /* rivals that roughly agree; they are judged, but a start follows them */
    TRUST_WHOLLY,   /* odometry, or a FIX */
};

/* Where a term comes from. */
struct source {
    uint32_t entry;    /* NONE for a FIX */
    double kappa, tau; /* before weighing */
    double weight;     /* that the term's own kappa and tau include */
    bool seen, rejected;
    bool outranked; /* by a surer rival */
    enum trust trust;
};

/* A connected part of the robot's own graph. */
struct piece {
    uint32_t anchor; /* its first FIX pose, or else its lowest */
    uint64_t anchor_id;
    bool fixed;
    double home[POSE_MAX]; /* where that pose belongs in the team's frame */
    uint32_t pose_count;
    uint64_t frame;             /* that all its poses are in, or 0 */
    double placement[POSE_MAX]; /* of that frame */
};

struct view {
    struct subgraph subgraph;
    enum rotation_information convention;
    struct source *sources; /* of each term */
    struct piece *pieces;
    struct border *borders; /* in order of id */
    size_t border_count;
    uint32_t missing; /* a robot that shares edges and is not here, or NONE */
    uint32_t *absent; /* all such robots */
    size_t absent_count;
    bool rejoined;     /* a robot that was left out is back */
    bool unseen;       /* some edge in use is new to the estimates */
    double *poses;     /* the own poses, as one stage leaves them for the next */
    double *midpoints; /* of the shared and held terms */
    bool reweighted;   /* since the blocks and segments were chosen */
};

/*
 * Uses the edges agreed with the robots that are here, and under the chordal cost holds those
 * of silent ones. `reading` is the team's.
 */
void view_build(struct view *view, const struct ledger *ledger, uint32_t reading,
                enum presence (*presence)(const void *context, uint32_t robot),
                const void *context);
void view_free(struct view *view);

/* Leaves the held terms out. */
void view_release_held(struct view *view);

void view_set_weight(struct view *view, size_t term, double weight);

/* A vector with the coordinates of the shown poses, and its reading into the remote poses. */
void border_pack_poses(const struct border *border, size_t dim, const double *poses,
                       struct buffer *out);
bool border_read_poses(const struct border *border, size_t dim, struct reader *reader,
                       double *poses);

#endif
