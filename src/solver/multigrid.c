#include "solver/multigrid.h"

#include "base/memory.h"
#include "solver/clusters.h"

/* Rigid clusters are too stiff, so their answer falls short. Any factor below 2 keeps descent. */
#define OVERCORRECTION 1.6

static const double ones[TWIST_MAX] = {1, 1, 1, 1, 1, 1};

void grid_init(struct grid *grid, const struct problem *problem, size_t count,
               const struct block_pair *pairs, size_t pair_count)
{
    size_t entries = problem->block * problem->block;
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
    size_t block = grid->problem->block;
    grid->inverse = NEW(double, (grid->count * block * block));
    grid->carry = NEW(double, (grid->count * block * block));
    grid->work[0] = NEW(double, (grid->count * block));
    grid->work[1] = NEW(double, (grid->count * block));
    grid->cluster_work = NEW(double, (grid->cluster_count * block));
    grid->order = NEW(uint32_t, grid->pair_count);
    uint32_t *first = grid->first = NEW(uint32_t, grid->count + 2);
    for (const struct block_pair *pair = grid->pairs; pair < grid->pairs + grid->pair_count; pair++)
        first[LESSER(pair->row, pair->column) + 2] += pair->row != pair->column;
    for (size_t s = 0; s < grid->count; s++)
        first[s + 2] += first[s + 1];
    for (uint32_t k = 0; k < grid->pair_count; k++)
        if (grid->pairs[k].row != grid->pairs[k].column)
            grid->order[first[LESSER(grid->pairs[k].row, grid->pairs[k].column) + 1]++] = k;
}

/* Gauss-Jordan on a positive semidefinite block. A direction with no stiffness gets zero. */
static void invert(size_t size, const double *block, double *m)
{
    copy_doubles(m, block, size * size);
    for (size_t p = 0; p < size; p++) {
        double pivot = m[p * size + p];
        double scale = pivot > 1e-12 * fabs(block[p * size + p]) ? 1 / pivot : 0;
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

/* Adds a block of the segments' matrix to the factor's. */
static void add_block(struct grid *grid, uint32_t row, uint32_t column, const double *values)
{
    size_t block = grid->problem->block, entries = block * block;
    double half[BLOCK_ENTRIES_MAX], whole[BLOCK_ENTRIES_MAX];
    if (!grid->cluster) {
        factor_add(grid->factor, row, column, values);
        return;
    }
    block_product(block, 1, values, ones, grid->carry + row * entries, half);
    block_product(block, 1, half, ones, grid->carry + column * entries, whole);
    factor_add(grid->factor, grid->cluster[row], grid->cluster[column], whole);
    if (row != column && grid->cluster[row] == grid->cluster[column]) {
        block_product(block, 1, grid->carry + column * entries, ones, half, whole);
        factor_add(grid->factor, grid->cluster[row], grid->cluster[row], whole);
    }
}

void grid_factor(struct grid *grid, const double *centres, double budget)
{
    size_t block = grid->problem->block;
    if (!grid->factor) {
        clusters_choose(grid, budget);
        grid->factor = factor_new(grid->pattern, block);
        if (grid->cluster)
            prepare_cycle(grid);
    }
    if (grid->cluster)
        clusters_relate(grid, centres);
    factor_clear(grid->factor);
    for (uint32_t s = 0; s < grid->count; s++) {
        add_block(grid, s, s, grid_diagonal(grid, s));
        if (grid->cluster)
            invert(block, grid_diagonal(grid, s), grid->inverse + s * block * block);
    }
    for (size_t k = 0; k < grid->pair_count; k++)
        if (grid->pairs[k].row != grid->pairs[k].column)
            add_block(grid, grid->pairs[k].row, grid->pairs[k].column, grid_across(grid, k));
    grid->factored = factor_damped(grid->factor);
}

/* out += scale M x, or the same with M transposed. */
KERNEL void add_product(size_t block, double scale, const double *m, bool transposed,
                        const double *x, double *out)
{
    double sum[TWIST_MAX] = {0};
    UNROLL
    for (size_t k = 0; k < block; k++)
        if (transposed)
            add_scaled(block, sum, x[k], m + k * block);
        else
            sum[k] = dot(block, m + k * block, x);
    add_scaled(block, out, scale, sum);
}

/* For the pairs from a segment to later ones: takes their pull on them, or on it, off `rest`. */
KERNEL void pass_on(size_t block, const struct grid *grid, size_t s, bool forward, const double *x,
                    double *rest)
{
    for (size_t p = grid->first[s]; p < grid->first[s + 1]; p++) {
        struct block_pair pair = grid->pairs[grid->order[p]];
        const double *m = grid->across + grid->order[p] * block * block;
        size_t later = GREATER(pair.row, pair.column);
        const double *from = x + (forward ? s : later) * block;
        double *to = rest + (forward ? later : s) * block;
        if (forward == (pair.row == s))
            add_product(block, -1, m, true, from, to);
        else
            add_product(block, -1, m, false, from, to);
    }
}

KERNEL void relax(size_t block, const struct grid *grid, size_t s, const double *rest, double *x)
{
    zero_doubles(x + s * block, block);
    add_product(block, 1, grid->inverse + s * block * block, true, rest + s * block, x + s * block);
}

/* Gauss-Seidel forwards, the clusters' exact answer to what is left, and Gauss-Seidel backwards. */
KERNEL void cycle(size_t block, struct grid *grid, double *right, size_t stride)
{
    double *x = grid->work[0], *rest = grid->work[1];
    size_t count = grid->count, entries = block * block;
    for (size_t s = 0; s < count; s++)
        copy_doubles(rest + s * block, right + s * stride, block);
    for (size_t s = 0; s < count; s++) {
        relax(block, grid, s, rest, x);
        pass_on(block, grid, s, true, x, rest);
    }
    zero_doubles(rest, count * block);
    zero_doubles(grid->cluster_work, grid->cluster_count * block);
    for (size_t s = 0; s < count; s++) {
        pass_on(block, grid, s, false, x, rest);
        add_product(block, 1, grid->carry + s * entries, true, rest + s * block,
                    grid->cluster_work + grid->cluster[s] * block);
        copy_doubles(rest + s * block, right + s * stride, block);
    }
    factor_solve(grid->factor, grid->cluster_work, 1);
    for (size_t s = 0; s < count; s++) {
        add_product(block, OVERCORRECTION, grid->carry + s * entries, false,
                    grid->cluster_work + grid->cluster[s] * block, x + s * block);
        pass_on(block, grid, s, true, x, rest);
    }
    for (size_t s = count; s-- > 0;) {
        pass_on(block, grid, s, false, x, rest);
        relax(block, grid, s, rest, x);
        copy_doubles(right + s * stride, x + s * block, block);
    }
}

VECTORISED static void run_cycle(struct grid *grid, double *right)
{
    size_t block = grid->problem->block, stride = grid->problem->freedoms;
    if (block == 1)
        cycle(1, grid, right, stride);
    else if (block == 2)
        cycle(2, grid, right, stride);
    else if (block == 3)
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
            run_cycle(grid, x + column * problem->block);
}
