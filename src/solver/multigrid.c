#include "solver/multigrid.h"

#include "base/memory.h"
#include "solver/clusters.h"

/* Rigid clusters are too stiff, so their answer falls short. Any factor below 2 keeps descent. */
#define OVERCORRECTION 1.6

static const double ones[TWIST_MAX] = {1, 1, 1, 1, 1, 1};

void grid_init(struct grid *grid, const struct problem *problem, size_t count,
               const struct index_pair *pairs, size_t pair_count)
{
    size_t entries = problem->tile * problem->tile;
    *grid = (struct grid){.problem = problem,
                          .count = count,
                          .pair_count = pair_count,
                          .pairs = pairs,
                          .diagonal = NEW(double, (count * entries)),
                          .across = NEW(double, (pair_count * entries))};
}

void grid_free(struct grid *grid)
{
    void *arrays[] = {grid->diagonal, grid->across,      grid->cluster, grid->order,
                      grid->first,    grid->inverse,     grid->carry,   grid->work[0],
                      grid->work[1],  grid->cluster_work};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        free(arrays[k]);
    factor_free(grid->factor);
    pattern_free(grid->pattern);
    *grid = (struct grid){0};
}

static void prepare_cycle(struct grid *grid)
{
    size_t tile = grid->problem->tile;
    grid->inverse = NEW(double, (grid->count * tile * tile));
    grid->carry = NEW(double, (grid->count * tile * tile));
    grid->work[0] = NEW(double, (grid->count * tile));
    grid->work[1] = NEW(double, (grid->count * tile));
    grid->cluster_work = NEW(double, (grid->cluster_count * tile));
    grid->order = NEW(uint32_t, grid->pair_count);
    uint32_t *first = grid->first = NEW(uint32_t, grid->count + 2);
    for (const struct index_pair *pair = grid->pairs; pair < grid->pairs + grid->pair_count; pair++)
        first[LESSER(pair->row, pair->column) + 2] += pair->row != pair->column;
    for (size_t s = 0; s < grid->count; s++)
        first[s + 2] += first[s + 1];
    for (uint32_t k = 0; k < grid->pair_count; k++)
        if (grid->pairs[k].row != grid->pairs[k].column)
            grid->order[first[LESSER(grid->pairs[k].row, grid->pairs[k].column) + 1]++] = k;
}

/* Gauss-Jordan on a positive semidefinite tile. A direction with no stiffness gets zero. */
static void invert(size_t size, const double *tile, double *m)
{
    copy_doubles(m, tile, size * size);
    for (size_t p = 0; p < size; p++) {
        double pivot = m[p * size + p];
        double scale = pivot > 1e-12 * fabs(tile[p * size + p]) ? 1 / pivot : 0;
        m[p * size + p] = 1;
        for (size_t c = 0; c < size; c++)
            m[p * size + c] *= scale;
        for (size_t r = 0; r < size; r++) {
            double factor = m[r * size + p];
            if (r == p)
                continue;
            m[r * size + p] = 0;
            for (size_t c = 0; c < size; c++)
                m[r * size + c] -= factor * m[p * size + c];
        }
    }
}

/* Adds a tile of the segments' matrix to the factor's. */
static void add_tile(struct grid *grid, uint32_t row, uint32_t column, const double *values)
{
    size_t tile = grid->problem->tile, entries = tile * tile;
    double half[TILE_ENTRIES_MAX], whole[TILE_ENTRIES_MAX];
    if (!grid->cluster) {
        factor_add(grid->factor, row, column, values);
        return;
    }
    tile_product(tile, 1, values, ones, grid->carry + row * entries, half);
    tile_product(tile, 1, half, ones, grid->carry + column * entries, whole);
    factor_add(grid->factor, grid->cluster[row], grid->cluster[column], whole);
    if (row != column && grid->cluster[row] == grid->cluster[column]) {
        tile_product(tile, 1, grid->carry + column * entries, ones, half, whole);
        factor_add(grid->factor, grid->cluster[row], grid->cluster[row], whole);
    }
}

void grid_factor(struct grid *grid, const double *centres, double budget)
{
    size_t tile = grid->problem->tile;
    if (!grid->factor) {
        clusters_choose(grid, budget);
        grid->factor = factor_new(grid->pattern, tile);
        if (grid->cluster)
            prepare_cycle(grid);
    }
    if (grid->cluster)
        clusters_relate(grid, centres);
    factor_clear(grid->factor);
    for (uint32_t s = 0; s < grid->count; s++) {
        add_tile(grid, s, s, grid_diagonal(grid, s));
        if (grid->cluster)
            invert(tile, grid_diagonal(grid, s), grid->inverse + s * tile * tile);
    }
    for (size_t k = 0; k < grid->pair_count; k++)
        if (grid->pairs[k].row != grid->pairs[k].column)
            add_tile(grid, grid->pairs[k].row, grid->pairs[k].column, grid_across(grid, k));
    grid->factored = factor_damped(grid->factor);
}

/* out += scale M x, or the same with M transposed. */
KERNEL void add_product(size_t tile, double scale, const double *m, bool transposed,
                        const double *x, double *out)
{
    double sum[TWIST_MAX] = {0};
    UNROLL
    for (size_t k = 0; k < tile; k++)
        if (transposed)
            add_scaled(tile, sum, x[k], m + k * tile);
        else
            sum[k] = dot(tile, m + k * tile, x);
    add_scaled(tile, out, scale, sum);
}

/* For the pairs from a segment to later ones: takes their pull on them, or on it, off `rest`. */
KERNEL void pass_on(size_t tile, const struct grid *grid, size_t s, bool forward, const double *x,
                    double *rest)
{
    for (size_t p = grid->first[s]; p < grid->first[s + 1]; p++) {
        struct index_pair pair = grid->pairs[grid->order[p]];
        const double *m = grid->across + grid->order[p] * tile * tile;
        size_t later = GREATER(pair.row, pair.column);
        const double *from = x + (forward ? s : later) * tile;
        double *to = rest + (forward ? later : s) * tile;
        if (forward == (pair.row == s))
            add_product(tile, -1, m, true, from, to);
        else
            add_product(tile, -1, m, false, from, to);
    }
}

KERNEL void relax(size_t tile, const struct grid *grid, size_t s, const double *rest, double *x)
{
    zero_doubles(x + s * tile, tile);
    add_product(tile, 1, grid->inverse + s * tile * tile, true, rest + s * tile, x + s * tile);
}

/* Gauss-Seidel forwards, the clusters' exact answer to what is left, and Gauss-Seidel backwards. */
KERNEL void cycle(size_t tile, struct grid *grid, double *right, size_t stride)
{
    double *x = grid->work[0], *rest = grid->work[1];
    size_t count = grid->count, entries = tile * tile;
    for (size_t s = 0; s < count; s++)
        copy_doubles(rest + s * tile, right + s * stride, tile);
    for (size_t s = 0; s < count; s++) {
        relax(tile, grid, s, rest, x);
        pass_on(tile, grid, s, true, x, rest);
    }
    zero_doubles(rest, count * tile);
    zero_doubles(grid->cluster_work, grid->cluster_count * tile);
    for (size_t s = 0; s < count; s++) {
        pass_on(tile, grid, s, false, x, rest);
        add_product(tile, 1, grid->carry + s * entries, true, rest + s * tile,
                    grid->cluster_work + grid->cluster[s] * tile);
        copy_doubles(rest + s * tile, right + s * stride, tile);
    }
    factor_solve(grid->factor, grid->cluster_work, 1);
    for (size_t s = 0; s < count; s++) {
        add_product(tile, OVERCORRECTION, grid->carry + s * entries, false,
                    grid->cluster_work + grid->cluster[s] * tile, x + s * tile);
        pass_on(tile, grid, s, true, x, rest);
    }
    for (size_t s = count; s-- > 0;) {
        pass_on(tile, grid, s, false, x, rest);
        relax(tile, grid, s, rest, x);
        copy_doubles(right + s * stride, x + s * tile, tile);
    }
}

VECTORISED static void run_cycle(struct grid *grid, double *right)
{
    size_t tile = grid->problem->tile, stride = grid->problem->freedoms;
    if (tile == 1)
        cycle(1, grid, right, stride);
    else if (tile == 2)
        cycle(2, grid, right, stride);
    else if (tile == 3)
        cycle(3, grid, right, stride);
    else
        cycle(6, grid, right, stride);
}

void grid_solve(struct grid *grid, double *x)
{
    const struct problem *problem = grid->problem;
    if (!grid->factored)
        zero_doubles(x, grid->count * problem->freedoms);
    else if (!grid->cluster)
        factor_solve(grid->factor, x, problem->columns);
    else
        for (size_t column = 0; column < problem->columns; column++)
            run_cycle(grid, x + column * problem->tile);
}
