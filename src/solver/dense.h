/* Dense linear algebra. A tile is a square matrix by rows, of order 1, 2, 3, 4 or 6. */
#ifndef AMMPGO_SOLVER_DENSE_H
#define AMMPGO_SOLVER_DENSE_H

#include "geometry/pose.h"

enum {
    TILE_ENTRIES_MAX = TWIST_MAX * TWIST_MAX,
    WIDTH_MOST = 12, /* of a tile's order times the right-hand sides */
};

/* Calls a kernel with a tile's order and the number of right-hand sides as constants. */
#define FOR_SHAPE(tile, columns, kernel, ...)                                                      \
    ((tile) == 6                     ? kernel(6, 1, __VA_ARGS__)                                   \
     : (tile) == 4 && (columns) == 3 ? kernel(4, 3, __VA_ARGS__)                                   \
     : (tile) == 4                   ? kernel(4, 1, __VA_ARGS__)                                   \
     : (tile) == 3 && (columns) == 3 ? kernel(3, 3, __VA_ARGS__)                                   \
     : (tile) == 3                   ? kernel(3, 1, __VA_ARGS__)                                   \
     : (tile) == 2                   ? kernel(2, 1, __VA_ARGS__)                                   \
     : (columns) == 3                ? kernel(1, 3, __VA_ARGS__)                                   \
     : (columns) == 2                ? kernel(1, 2, __VA_ARGS__)                                   \
                                     : kernel(1, 1, __VA_ARGS__))

/* out = scale a' diag(weights) b */
void tile_product(size_t tile, double scale, const double *a, const double *weights,
                  const double *b, double *out);

/* out = a' b */
void tile_inner_product(size_t tile, const double *a, const double *b, double *out);

/* out = b' a b, for a symmetric a */
void tile_congruence(size_t tile, const double *a, const double *b, double *out);

/* sum += values, or their transpose */
void tile_add(size_t tile, double *sum, const double *values, bool transposed);

/* Inverts a positive semidefinite tile. A direction with no stiffness gets zero. */
void tile_invert(size_t tile, const double *values, double *inverse);

/* The sum over an array of products. */
double long_dot(size_t count, const double *a, const double *b);

/* sum += scale values */
void long_add_scaled(size_t count, double *sum, double scale, const double *values);

#endif
