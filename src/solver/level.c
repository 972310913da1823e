#include "solver/level.h"

#include "base/memory.h"

#define SPECIALISED(problem, ...) FOR_SHAPE((problem)->tile, (problem)->columns, __VA_ARGS__)

/* The positions in `pairs` of those off the diagonal, in order of their lower end. */
static uint32_t *sort_by_row(size_t count, const struct index_pair *pairs, size_t pair_count,
                             size_t *sorted_count)
{
    uint32_t *next = NEW(uint32_t, count + 1), *sorted = NEW(uint32_t, pair_count);
    for (size_t k = 0; k < pair_count; k++)
        if (pairs[k].row != pairs[k].column)
            next[LESSER(pairs[k].row, pairs[k].column) + 1]++;
    for (size_t row = 0; row < count; row++)
        next[row + 1] += next[row];
    *sorted_count = next[count];
    for (uint32_t k = 0; k < pair_count; k++)
        if (pairs[k].row != pairs[k].column)
            sorted[next[LESSER(pairs[k].row, pairs[k].column)]++] = k;
    free(next);
    return sorted;
}

static void list_pairs(struct level *level, const struct index_pair *pairs, size_t pair_count,
                       uint32_t *slots)
{
    size_t sorted_count = 0;
    uint32_t *sorted = sort_by_row(level->count, pairs, pair_count, &sorted_count);
    uint32_t *last_slot = new_indices(level->count); /* in each column */
    level->pairs = NEW(struct index_pair, sorted_count);
    for (size_t k = 0; k < pair_count; k++)
        slots[k] = NONE;
    for (size_t k = 0; k < sorted_count; k++) {
        struct index_pair pair = pairs[sorted[k]];
        uint32_t row = LESSER(pair.row, pair.column), column = GREATER(pair.row, pair.column);
        if (last_slot[column] == NONE || level->pairs[last_slot[column]].row != row) {
            last_slot[column] = (uint32_t)level->pair_count;
            level->pairs[level->pair_count++] = (struct index_pair){row, column};
            level->first[row + 1]++;
        }
        slots[sorted[k]] = last_slot[column];
    }
    for (size_t row = 0; row < level->count; row++)
        level->first[row + 1] += level->first[row];
    free(sorted);
    free(last_slot);
}

void level_init(struct level *level, const struct problem *problem, size_t count,
                const struct index_pair *pairs, size_t pair_count, uint32_t *slots)
{
    size_t entries = problem->tile * problem->tile;
    *level = (struct level){.problem = problem,
                            .count = count,
                            .first = NEW(uint32_t, count + 1),
                            .diagonal = NEW(double, (count * entries)),
                            .centres = NEW(double, (count * problem->subgraph->dim))};
    list_pairs(level, pairs, pair_count, slots);
    level->upper = NEW(double, (level->pair_count * entries));
}

void level_free(struct level *level)
{
    void *arrays[] = {level->pairs,   level->first,   level->diagonal, level->upper,
                      level->centres, level->inverse, level->cluster,  level->carry};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        free(arrays[k]);
    *level = (struct level){0};
}

void level_clear(struct level *level)
{
    size_t entries = level->problem->tile * level->problem->tile;
    zero_doubles(level->diagonal, level->count * entries);
    zero_doubles(level->upper, level->pair_count * entries);
}

void level_add(struct level *level, struct index_pair pair, uint32_t slot, const double *tile)
{
    size_t order = level->problem->tile;
    if (slot != NONE) {
        tile_add(order, level_upper(level, slot), tile, pair.row > pair.column);
        return;
    }
    tile_add(order, level_diagonal(level, pair.row), tile, false);
    tile_add(order, level_diagonal(level, pair.row), tile, true);
}

/* out += scale M x, or the same with M transposed, for each column of x. */
KERNEL void add_product(size_t tile, size_t columns, double scale, const double *restrict m,
                        bool transposed, const double *restrict x, double *restrict out)
{
    UNROLL
    for (size_t c = 0; c < columns; c++) {
        double sum[TWIST_MAX] = {0};
        UNROLL
        for (size_t k = 0; k < tile; k++)
            if (transposed)
                add_scaled(tile, sum, x[c * tile + k], m + k * tile);
            else
                sum[k] = dot(tile, m + k * tile, x + c * tile);
        add_scaled(tile, out + c * tile, scale, sum);
    }
}

/* Adds scale U x to the row's own `sum`, with U the part of the matrix above the diagonal. */
KERNEL void gather_row(size_t tile, size_t columns, const struct level *level, size_t row,
                       double scale, const double *x, double *sum)
{
    for (size_t slot = level->first[row]; slot < level->first[row + 1]; slot++)
        add_product(tile, columns, scale, level->upper + slot * tile * tile, false,
                    x + level->pairs[slot].column * tile * columns, sum);
}

/* Adds to `out` what the row's own `value` contributes to scale U' x. */
KERNEL void scatter_row(size_t tile, size_t columns, const struct level *level, size_t row,
                        double scale, const double *value, double *out)
{
    for (size_t slot = level->first[row]; slot < level->first[row + 1]; slot++)
        add_product(tile, columns, scale, level->upper + slot * tile * tile, true, value,
                    out + level->pairs[slot].column * tile * columns);
}

KERNEL void multiply_kernel(size_t tile, size_t columns, const struct level *level, const double *x,
                            double *out)
{
    size_t width = tile * columns;
    zero_doubles(out, level->count * width);
    for (size_t row = 0; row < level->count; row++) {
        add_product(tile, columns, 1, level->diagonal + row * tile * tile, true, x + row * width,
                    out + row * width);
        gather_row(tile, columns, level, row, 1, x, out + row * width);
        scatter_row(tile, columns, level, row, 1, x + row * width, out);
    }
}

void level_multiply(const struct level *level, const double *x, double *out)
{
    SPECIALISED(level->problem, multiply_kernel, level, x, out);
}

/* After the sweep, (D + U') x = right. So the residual is just -U x. */
KERNEL void descend_kernel(size_t tile, size_t columns, const struct level *level, double *x,
                           double *rest, double *coarse_right)
{
    size_t width = tile * columns, entries = tile * tile;
    for (size_t row = 0; row < level->count; row++) {
        add_product(tile, columns, 1, level->inverse + row * entries, true, rest + row * width,
                    x + row * width);
        scatter_row(tile, columns, level, row, -1, x + row * width, rest);
    }
    for (size_t row = 0; row < level->count; row++) {
        double residual[FREEDOMS_MAX] = {0};
        gather_row(tile, columns, level, row, -1, x, residual);
        add_product(tile, columns, 1, level->carry + row * entries, true, residual,
                    coarse_right + level->cluster[row] * width);
    }
}

VECTORISED void level_descend(const struct level *level, const double *right, double *x,
                              double *work, size_t clusters, double *coarse_right)
{
    size_t width = level->problem->freedoms;
    copy_doubles(work, right, level->count * width);
    zero_doubles(x, level->count * width);
    zero_doubles(coarse_right, clusters * width);
    SPECIALISED(level->problem, descend_kernel, level, x, work, coarse_right);
}

/* The sweep solves (D + U) x = rest. So A x = rest + U' x, which is summed on the way. */
KERNEL void ascend_kernel(size_t tile, size_t columns, const struct level *level,
                          const double *coarse_x, double *x, double *rest, double *product)
{
    size_t width = tile * columns, entries = tile * tile;
    for (size_t row = 0; row < level->count; row++) {
        add_product(tile, columns, 1, level->carry + row * entries, false,
                    coarse_x + level->cluster[row] * width, x + row * width);
        scatter_row(tile, columns, level, row, -1, x + row * width, rest);
    }
    for (size_t row = level->count; row-- > 0;) {
        double pull[FREEDOMS_MAX], value[FREEDOMS_MAX] = {0};
        copy_doubles(pull, rest + row * width, width);
        copy_doubles(product + row * width, pull, width);
        gather_row(tile, columns, level, row, -1, x, pull);
        add_product(tile, columns, 1, level->inverse + row * entries, true, pull, value);
        copy_doubles(x + row * width, value, width);
        scatter_row(tile, columns, level, row, 1, value, product);
    }
}

VECTORISED void level_ascend(const struct level *level, const double *right, const double *coarse_x,
                             double *x, double *work, double *product)
{
    copy_doubles(work, right, level->count * level->problem->freedoms);
    SPECIALISED(level->problem, ascend_kernel, level, coarse_x, x, work, product);
}
