/*
 * One level of the multigrid: a sparse symmetric matrix of tiles, with a row of tiles for each
 * segment or cluster. A vector holds `problem->freedoms` numbers for each of them.
 */
#ifndef AMMPGO_SOLVER_LEVEL_H
#define AMMPGO_SOLVER_LEVEL_H

#include "solver/problem.h"

struct level {
    const struct problem *problem;
    size_t count;
    struct index_pair *pairs; /* the tiles above the diagonal, sorted by row, without repeats */
    size_t pair_count;
    uint32_t *first;          /* where each row's pairs begin, and where the last row's end */
    double *diagonal, *upper; /* a tile for each row, and for each pair */
    double *centres;          /* of each row; only MODEL_POSE uses them */

    /* Unless this is the coarsest level. */
    double *inverse;   /* of each diagonal tile */
    uint32_t *cluster; /* each row's row in the next level */
    double *carry;     /* a tile that turns a motion of that cluster into the row's own */
};

/*
 * Makes a zero matrix with room for these pairs, which may repeat and be in either order. Writes
 * to `slots` where each went in `level->pairs`, or NONE for one on the diagonal.
 */
void level_init(struct level *level, const struct problem *problem, size_t count,
                const struct index_pair *pairs, size_t pair_count, uint32_t *slots);
void level_free(struct level *level);
void level_clear(struct level *level);

static inline double *level_diagonal(const struct level *level, size_t row)
{
    return level->diagonal + row * level->problem->tile * level->problem->tile;
}

static inline double *level_upper(const struct level *level, size_t slot)
{
    return level->upper + slot * level->problem->tile * level->problem->tile;
}

/* Adds a tile at `pair`, which level_init gave this slot, and its transpose opposite it. */
void level_add(struct level *level, struct index_pair pair, uint32_t slot, const double *tile);

/* out = A x */
void level_multiply(const struct level *level, const double *x, double *out);

/*
 * One Gauss-Seidel sweep forwards for A x = right, from x = 0. Writes the remaining residual,
 * gathered by cluster, to `coarse_right`, which has `clusters` rows. `work` is a spare vector.
 */
void level_descend(const struct level *level, const double *right, double *x, double *work,
                   size_t clusters, double *coarse_right);

/* Adds the clusters' motions `coarse_x` to x, and sweeps backwards. Writes A x to `product`. */
void level_ascend(const struct level *level, const double *right, const double *coarse_x, double *x,
                  double *work, double *product);

#endif
