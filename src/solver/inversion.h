/* The diagonal tiles of the inverse of a sparse, positive semidefinite matrix of tiles. */
#ifndef AMMPGO_SOLVER_INVERSION_H
#define AMMPGO_SOLVER_INVERSION_H

#include "solver/factor.h"

/* Tiles are given by rows. Pairs may repeat, and each stands for its transpose too. */
struct tiled {
    size_t count, order;
    double *diagonal; /* `count` tiles */
    struct index_pair *pairs;
    double *across; /* a tile for each pair */
    size_t pair_count;
};

/*
 * Replaces the diagonal tiles by those of the inverse. A singular matrix leaves some unknowns
 * undetermined: `undetermined` marks their rows, whose numbers mean nothing.
 */
void tiled_invert_diagonal(struct tiled *matrix, bool *undetermined);

#endif
