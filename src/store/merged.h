/*
 * A ledger for one run of a team that stands in for absent robots. The root's has their poses and
 * edges after its own. In another member's, the edges to those poses are shared with the root.
 * Stages use it as they would the robot's own ledger, to which its results are then carried back.
 */
#ifndef AMMPGO_STORE_MERGED_H
#define AMMPGO_STORE_MERGED_H

#include "store/archive.h"

/* What the team has agreed about its absent robots, for one revision. */
struct stand_ins {
    uint32_t holder;     /* the robot that stands in for them */
    bool tied;           /* members may share edges with them, so anchors go by the logs alone */
    struct idmap agreed; /* the keys of the edges between them and members other than the holder */
};

struct merged {
    struct ledger ledger; /* without its indices */
    size_t own_poses, own_entries;
    uint32_t *poses, *edges; /* in the atlas, for the others */
    uint32_t missing;        /* an absent robot that this one shares an edge with, or NONE */
    size_t atlas_edges;      /* that there were at the start */
};

/* Whether this robot would stand in for some pose if it were the holder. */
bool merged_has_absent(const struct archive *archive, const struct attendance *attendance);

void merged_build(struct merged *merged, const struct archive *archive,
                  const struct stand_ins *stand_ins, const struct attendance *attendance);
void merged_free(struct merged *merged);

/* Carries back the edges' marks and midpoints, and the `first` time who was left out. */
void merged_return_marks(const struct merged *merged, struct archive *archive, uint64_t run,
                         bool first);

/* Carries back the poses. Those of absent robots count as estimates from `run`. */
void merged_return_poses(const struct merged *merged, struct archive *archive, uint64_t run);

#endif
