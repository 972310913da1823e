/* Sparse symmetric matrices of small square tiles, factored by CHOLMOD. */
#ifndef AMMPGO_SOLVER_FACTOR_H
#define AMMPGO_SOLVER_FACTOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct index_pair {
    uint32_t row, column;
};

/* Which tiles are not zero, with a fill-reducing order. One pattern serves any tile size. */
struct pattern;

/* The diagonal is implied, pairs may repeat, and (a, b) stands for (b, a) too. */
struct pattern *pattern_new(size_t count, const struct index_pair *pairs, size_t pair_count);
void pattern_free(struct pattern *pattern);

/* The work to factor the pattern with tiles of this order. */
double pattern_flops(const struct pattern *pattern, size_t tile);

struct factor;

/* A zero matrix. `tile` is at most 6. The pattern must outlive the factor. */
struct factor *factor_new(const struct pattern *pattern, size_t tile);
void factor_free(struct factor *factor);
void factor_clear(struct factor *factor);

/* Adds a tile, given by rows, at (row, column) and its transpose opposite it. */
void factor_add(struct factor *factor, uint32_t row, uint32_t column, const double *values);

/* Adds one value to each diagonal entry of a tile. */
void factor_add_diagonal(struct factor *factor, uint32_t at, const double *values);

/* Doubles a tile's diagonal entries. This removes the freedom to move its whole component. */
void factor_ground(struct factor *factor, uint32_t at);

double factor_diagonal(const struct factor *factor, uint32_t at, size_t k);

/* Factors the matrix exactly as it is. False unless it is positive definite. */
bool factor_exactly(struct factor *factor);

/* Factors a positive semidefinite matrix, with as little added to its diagonal as it takes. */
bool factor_damped(struct factor *factor);

/* Whether the last factoring has worked. */
bool factor_is_ready(const struct factor *factor);

/*
 * Solves in place, without allocating. For each tile in turn, `x` holds `columns` right-hand
 * sides of `tile` entries each. The shape must be one of FOR_SHAPE.
 */
void factor_solve(struct factor *factor, double *x, size_t columns);

#endif
