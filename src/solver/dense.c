#include "solver/dense.h"

#include "base/memory.h"

KERNEL void product_kernel(size_t tile, double scale, const double *a, const double *weights,
                           const double *b, double *restrict out)
{
    for (size_t row = 0; row < tile; row++) {
        double sum[TWIST_MAX] = {0};
        UNROLL
        for (size_t k = 0; k < tile; k++)
            add_scaled(tile, sum, scale * a[k * tile + row] * weights[k], b + k * tile);
        copy_doubles(out + row * tile, sum, tile);
    }
}

VECTORISED void tile_product(size_t tile, double scale, const double *a, const double *weights,
                             const double *b, double *out)
{
    if (tile == 1)
        product_kernel(1, scale, a, weights, b, out);
    else if (tile == 2)
        product_kernel(2, scale, a, weights, b, out);
    else if (tile == 3)
        product_kernel(3, scale, a, weights, b, out);
    else if (tile == 4)
        product_kernel(4, scale, a, weights, b, out);
    else
        product_kernel(6, scale, a, weights, b, out);
}

void tile_inner_product(size_t tile, const double *a, const double *b, double *out)
{
    static const double ones[TWIST_MAX] = {1, 1, 1, 1, 1, 1};
    tile_product(tile, 1, a, ones, b, out);
}

void tile_congruence(size_t tile, const double *a, const double *b, double *out)
{
    double half[TILE_ENTRIES_MAX];
    tile_inner_product(tile, a, b, half);
    tile_inner_product(tile, b, half, out);
}

void tile_add(size_t tile, double *sum, const double *values, bool transposed)
{
    size_t row_stride = transposed ? 1 : tile, column_stride = transposed ? tile : 1;
    for (size_t row = 0; row < tile; row++)
        for (size_t column = 0; column < tile; column++)
            sum[row * tile + column] += values[row * row_stride + column * column_stride];
}

/* Gauss-Jordan elimination in place. The matrix is semidefinite, so it needs no pivoting. */
void tile_invert(size_t tile, const double *values, double *inverse)
{
    copy_doubles(inverse, values, tile * tile);
    for (size_t p = 0; p < tile; p++) {
        double *pivot_row = inverse + p * tile, pivot = pivot_row[p];
        double scale = pivot > 1e-12 * fabs(values[p * tile + p]) ? 1 / pivot : 0;
        pivot_row[p] = 1;
        for (size_t c = 0; c < tile; c++)
            pivot_row[c] *= scale;
        for (size_t r = 0; r < tile; r++) {
            if (r == p)
                continue;
            double multiple = inverse[r * tile + p];
            inverse[r * tile + p] = 0;
            for (size_t c = 0; c < tile; c++)
                inverse[r * tile + c] -= multiple * pivot_row[c];
        }
    }
}

VECTORISED double long_dot(size_t count, const double *a, const double *b)
{
    double sums[4] = {0};
    size_t k = 0;
    for (; k + 4 <= count; k += 4) {
        UNROLL
        for (size_t lane = 0; lane < 4; lane++)
            sums[lane] += a[k + lane] * b[k + lane];
    }
    for (; k < count; k++)
        sums[0] += a[k] * b[k];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

VECTORISED void long_add_scaled(size_t count, double *restrict sum, double scale,
                                const double *restrict values)
{
    size_t k = 0;
    for (; k + 4 <= count; k += 4)
        add_scaled(4, sum + k, scale, values + k);
    for (; k < count; k++)
        sum[k] += scale * values[k];
}
