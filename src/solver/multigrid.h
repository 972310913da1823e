/*
 * Solves with the matrix of the team's segments. A factor does it exactly where that is cheap.
 * Densely linked maps would fill a factor in. There the segments are merged into clusters, across
 * robots, and those again, until a factor is cheap. A K-cycle (Notay and Vassilevski, 2008) then
 * runs a few steps of conjugate gradients on each level, so the quality of its answer hardly
 * depends on the number of levels.
 */
#ifndef AMMPGO_SOLVER_MULTIGRID_H
#define AMMPGO_SOLVER_MULTIGRID_H

#include "solver/level.h"

/* Each level has at most half the coupled rows of the one before. */
enum { LEVELS_MOST = 33 };

struct multigrid {
    struct level levels[LEVELS_MOST]; /* the caller fills in the first one's tiles and centres */
    size_t level_count;
    uint32_t *slots; /* of the caller's pairs, in the first level */

    /* From each level to the next. */
    struct transfer {
        uint32_t *slots;         /* of this level's pairs, in the next */
        double *right, *x;       /* the next level's problem and its answer */
        double *work, *residual; /* the rest are vectors of this level */
        double *direction[2], *product[2];
    } transfers[LEVELS_MOST];

    struct pattern *pattern; /* of the last level */
    struct factor *factor;
};

void multigrid_init(struct multigrid *multigrid, const struct problem *problem, size_t count,
                    const struct index_pair *pairs, size_t pair_count);
void multigrid_free(struct multigrid *multigrid);

/* The first call settles the levels, so that a factoring takes at most `budget` flops. */
void multigrid_factor(struct multigrid *multigrid, double budget);

static inline bool multigrid_is_exact(const struct multigrid *multigrid)
{
    return multigrid->level_count == 1;
}

/* Solves A x = right, and returns x' A x. If factoring has failed, x is zero. */
double multigrid_solve(struct multigrid *multigrid, const double *right, double *x);

#endif
