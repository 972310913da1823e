#include "solver/multigrid.h"

#include "base/memory.h"
#include "solver/clusters.h"

#include <assert.h>

/* Steps of conjugate gradients, on the first level and on the others. */
enum {
    FIRST_STEPS = 3,
    FURTHER_STEPS = 2,
};

void multigrid_init(struct multigrid *multigrid, const struct problem *problem, size_t count,
                    const struct index_pair *pairs, size_t pair_count)
{
    *multigrid = (struct multigrid){.level_count = 1, .slots = NEW(uint32_t, pair_count)};
    level_init(multigrid->levels, problem, count, pairs, pair_count, multigrid->slots);
}

void multigrid_free(struct multigrid *multigrid)
{
    for (size_t depth = 0; depth < multigrid->level_count; depth++) {
        struct transfer *transfer = &multigrid->transfers[depth];
        void *arrays[] = {transfer->slots,        transfer->right,      transfer->x,
                          transfer->work,         transfer->residual,   transfer->direction[0],
                          transfer->direction[1], transfer->product[0], transfer->product[1]};
        for (size_t k = 0; k < COUNT_OF(arrays); k++)
            free(arrays[k]);
        level_free(&multigrid->levels[depth]);
    }
    free(multigrid->slots);
    factor_free(multigrid->factor);
    pattern_free(multigrid->pattern);
    *multigrid = (struct multigrid){0};
}

static struct index_pair cluster_pair(const struct level *level, size_t slot)
{
    return (struct index_pair){level->cluster[level->pairs[slot].row],
                               level->cluster[level->pairs[slot].column]};
}

static void add_level(struct multigrid *multigrid)
{
    assert(multigrid->level_count < LEVELS_MOST);
    struct level *level = &multigrid->levels[multigrid->level_count - 1];
    const struct problem *problem = level->problem;
    size_t clusters = clusters_choose(level), unknowns = level->count * problem->freedoms;
    struct transfer *transfer = &multigrid->transfers[multigrid->level_count - 1];
    *transfer = (struct transfer){.slots = NEW(uint32_t, level->pair_count),
                                  .right = NEW(double, (clusters * problem->freedoms)),
                                  .x = NEW(double, (clusters * problem->freedoms)),
                                  .work = NEW(double, unknowns),
                                  .residual = NEW(double, unknowns),
                                  .direction = {NEW(double, unknowns), NEW(double, unknowns)},
                                  .product = {NEW(double, unknowns), NEW(double, unknowns)}};
    level->inverse = NEW(double, (level->count * problem->tile * problem->tile));
    level->carry = NEW(double, (level->count * problem->tile * problem->tile));

    struct index_pair *pairs = NEW(struct index_pair, level->pair_count);
    for (size_t slot = 0; slot < level->pair_count; slot++)
        pairs[slot] = cluster_pair(level, slot);
    level_init(&multigrid->levels[multigrid->level_count++], problem, clusters, pairs,
               level->pair_count, transfer->slots);
    free(pairs);
}

/* Fills in the next level: C' A C, with C the carries. */
static void coarsen(struct multigrid *multigrid, size_t depth)
{
    struct level *level = &multigrid->levels[depth], *next = level + 1;
    size_t tile = level->problem->tile, entries = tile * tile;
    double half[TILE_ENTRIES_MAX], whole[TILE_ENTRIES_MAX];
    clusters_relate(level, next);
    level_clear(next);
    for (size_t row = 0; row < level->count; row++) {
        tile_invert(tile, level_diagonal(level, row), level->inverse + row * entries);
        tile_inner_product(tile, level_diagonal(level, row), level->carry + row * entries, half);
        tile_inner_product(tile, half, level->carry + row * entries, whole);
        tile_add(tile, level_diagonal(next, level->cluster[row]), whole, false);
    }
    for (size_t slot = 0; slot < level->pair_count; slot++) {
        struct index_pair pair = level->pairs[slot];
        tile_inner_product(tile, level_upper(level, slot), level->carry + pair.row * entries, half);
        tile_inner_product(tile, half, level->carry + pair.column * entries, whole);
        level_add(next, cluster_pair(level, slot), multigrid->transfers[depth].slots[slot], whole);
    }
}

/* Clusters follow the strongest tiles, so each level is filled in before the next is chosen. */
static void build_levels(struct multigrid *multigrid, double budget)
{
    size_t tile = multigrid->levels->problem->tile;
    for (;;) {
        const struct level *last = &multigrid->levels[multigrid->level_count - 1];
        multigrid->pattern = pattern_new(last->count, last->pairs, last->pair_count);
        if (!last->pair_count || pattern_flops(multigrid->pattern, tile) <= budget)
            break;
        pattern_free(multigrid->pattern);
        add_level(multigrid);
        coarsen(multigrid, multigrid->level_count - 2);
    }
    multigrid->factor = factor_new(multigrid->pattern, tile);
}

void multigrid_factor(struct multigrid *multigrid, double budget)
{
    for (size_t depth = 0; depth + 1 < multigrid->level_count; depth++)
        coarsen(multigrid, depth);
    if (!multigrid->factor)
        build_levels(multigrid, budget);
    const struct level *last = &multigrid->levels[multigrid->level_count - 1];
    factor_clear(multigrid->factor);
    for (uint32_t row = 0; row < last->count; row++)
        factor_add(multigrid->factor, row, row, level_diagonal(last, row));
    for (size_t slot = 0; slot < last->pair_count; slot++)
        factor_add(multigrid->factor, last->pairs[slot].row, last->pairs[slot].column,
                   level_upper(last, slot));
    factor_damped(multigrid->factor);
}

/* Flexible conjugate gradients, which keep each direction conjugate to the one before. */
// NOLINTNEXTLINE(misc-no-recursion): the depth is that of the levels
static void solve_level(struct multigrid *multigrid, size_t depth, const double *right, double *x)
{
    const struct level *level = &multigrid->levels[depth];
    struct transfer *transfer = &multigrid->transfers[depth];
    size_t count = level->count * level->problem->freedoms;
    if (depth + 1 == multigrid->level_count) {
        copy_doubles(x, right, count);
        factor_solve(multigrid->factor, x, level->problem->columns);
        return;
    }
    double *residual = transfer->residual, curvature = 0;
    size_t steps = depth ? FURTHER_STEPS : FIRST_STEPS;
    /* Repeating a level that is hardly smaller than the one above would multiply the work. */
    if (depth && 1.5 * (double)level->pair_count > (double)level[-1].pair_count)
        steps = 1;
    copy_doubles(residual, right, count);
    zero_doubles(x, count);
    for (size_t step = 0; step < steps; step++) {
        double *direction = transfer->direction[step % 2], *product = transfer->product[step % 2];
        level_descend(level, residual, direction, transfer->work, level[1].count, transfer->right);
        solve_level(multigrid, depth + 1, transfer->right, transfer->x);
        level_ascend(level, residual, transfer->x, direction, transfer->work, product);
        if (step) {
            const double *last_product = transfer->product[1 - step % 2];
            double overlap = long_dot(count, direction, last_product) / curvature;
            long_add_scaled(count, direction, -overlap, transfer->direction[1 - step % 2]);
            long_add_scaled(count, product, -overlap, last_product);
        }
        curvature = long_dot(count, direction, product);
        double length = long_dot(count, direction, residual) / curvature;
        if (!(curvature > 0) || !isfinite(length))
            break;
        long_add_scaled(count, x, length, direction);
        long_add_scaled(count, residual, -length, product);
    }
}

double multigrid_solve(struct multigrid *multigrid, const double *right, double *x)
{
    size_t count = multigrid->levels->count * multigrid->levels->problem->freedoms;
    if (!factor_is_ready(multigrid->factor)) {
        zero_doubles(x, count);
        return 0;
    }
    solve_level(multigrid, 0, right, x);
    double energy = long_dot(count, x, right);
    if (!multigrid_is_exact(multigrid))
        energy -= long_dot(count, x, multigrid->transfers->residual);
    return energy;
}
