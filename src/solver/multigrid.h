/*
 * Solves with the matrix of the team's segments. A factor does it exactly where that is cheap.
 * Densely linked maps would fill a factor in; there the segments are merged further, across robots,
 * and one symmetric two-grid cycle stands in for the inverse.
 */
#ifndef AMMPGO_SOLVER_MULTIGRID_H
#define AMMPGO_SOLVER_MULTIGRID_H

#include "solver/problem.h"

struct grid {
    const struct problem *problem;
    size_t count, pair_count;
    const struct index_pair *pairs;
    double *diagonal,
        *across; /* the matrix, for the caller to fill: a tile for each segment and pair */

    uint32_t *cluster; /* of each segment; NULL where the factor is exact */
    size_t cluster_count;
    struct pattern *pattern;
    struct factor *factor;
    bool factored;

    uint32_t *order, *first; /* the pairs by their lower segment, and where each segment's begin */
    double *inverse;         /* of each diagonal tile */
    double *carry;           /* from each segment's cluster to it */
    double *work[2], *cluster_work;
};

/* `pairs` must outlive the grid. A pair of a segment with itself is passed over. */
void grid_init(struct grid *grid, const struct problem *problem, size_t count,
               const struct index_pair *pairs, size_t pair_count);
void grid_free(struct grid *grid);

/* The first call settles the clusters, so that a factoring takes at most about `budget` flops. */
void grid_factor(struct grid *grid, const double *centres, double budget);

/* In place. If factoring has failed, the answer is zero. */
void grid_solve(struct grid *grid, double *x);

static inline double *grid_diagonal(const struct grid *grid, size_t segment)
{
    return grid->diagonal + segment * grid->problem->tile * grid->problem->tile;
}

static inline double *grid_across(const struct grid *grid, size_t pair)
{
    return grid->across + pair * grid->problem->tile * grid->problem->tile;
}

#endif
