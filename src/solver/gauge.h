/*
 * The motions of a whole component that cost nothing. Without priors these are all rigid motions.
 * Priors take some away, perhaps not all: one GPS fix leaves a component free to turn. Each that is
 * left would make the segments' matrix singular, so one segment is held against it.
 */
#ifndef AMMPGO_SOLVER_GAUGE_H
#define AMMPGO_SOLVER_GAUGE_H

#include "solver/level.h"

struct gauge {
    uint32_t *component; /* of each segment */
    size_t component_count;
    uint32_t *held; /* segment of each component */
};

void gauge_init(struct gauge *gauge, size_t segments, const struct index_pair *pairs,
                size_t pair_count);
void gauge_free(struct gauge *gauge);

/*
 * Adds to a matrix that has all the couplings. Those of a segment with itself are its ties to the
 * world. For the translations and the poses only; the relaxations have pins instead.
 */
void gauge_fix(struct gauge *gauge, struct level *matrix, const struct index_pair *pairs,
               size_t pair_count, const double *couplings);

#endif
