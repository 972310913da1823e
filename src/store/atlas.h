/*
 * The team's graph as far as one robot has heard of it: an index of the poses and edges in its
 * archive, and its estimates of the other robots' poses. Its own estimates are in the ledger.
 */
#ifndef AMMPGO_STORE_ATLAS_H
#define AMMPGO_STORE_ATLAS_H

#include "store/ledger.h"

/* Estimates name the run that they are from. Runs since the start have higher numbers. */
enum {
    RUN_OLD = 0,
    RUN_RESTORED = 1,
};

/* Where a record is in the archive. */
struct shelf {
    uint32_t log, offset;
};

struct atlas_pose {
    uint64_t id;
    struct shelf note; /* its latest pose record; the log is NONE if it has none */
    uint32_t edition;  /* of that record */
    uint32_t follows;  /* the edge that made it known, if that leads here from a known pose */
    uint32_t frame;    /* position in `frames`, or NONE if it has no estimate */
    uint64_t run;      /* that its estimate is from */
    uint64_t time;     /* if it is `timed` */
    bool told;         /* its owner has told of it; else only others' edges name it */
    bool known;        /* it is told of, and has not gone by being forgotten */
    bool fixed, landmark, timed;
    bool current; /* its estimate fits this robot's own */
};

struct atlas_edge {
    uint64_t key, name;
    struct shelf shelf;
    uint32_t from, to; /* positions in `poses` */
    uint64_t run;      /* that these two marks are from */
    bool seen, rejected;
    bool removed; /* it has been taken back, and keeps its place in case it is added again */
};

struct atlas {
    size_t dim;
    struct atlas_pose *poses;
    size_t pose_count, pose_capacity;
    double *work; /* a pose for each, before placement */
    struct idmap pose_index;

    struct atlas_edge *edges;
    size_t edge_count, edge_capacity;
    struct idmap edge_index; /* by key; twins lead to the same edge */
    struct idmap twin_index; /* by rough key, for 3D edges between two robots */

    struct frame *frames;
    size_t frame_count, frame_capacity;
};

void atlas_free(struct atlas *atlas);

/* The position of a pose, which is added as an unknown one if it is new. */
uint32_t atlas_pose(struct atlas *atlas, uint64_t id);

/* Gives a pose an estimate that fits this robot's own. */
void atlas_estimate(struct atlas *atlas, uint32_t pose, const struct frame *frame,
                    const double *work, uint64_t run);

/* Gives a pose the estimate that `step` leads to from another's. */
void atlas_follow(struct atlas *atlas, uint32_t pose, uint32_t earlier, const double *step);

/* This robot's own poses have moved, in this run. Estimates from other runs no longer fit them. */
void atlas_outdate(struct atlas *atlas, uint64_t run);

/* False if the pose has no estimate. */
bool atlas_placed_pose(const struct atlas *atlas, size_t pose, double *out);

static inline double *atlas_work(const struct atlas *atlas, size_t pose)
{
    return atlas->work + pose * pose_size(atlas->dim);
}

#endif
