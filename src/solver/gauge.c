#include "solver/gauge.h"

#include "base/sets.h"
#include "solver/couplings.h"

/* A motion is free if the priors resist it by less than this fraction of what they resist most. */
#define FREE_BELOW 1e-12

void gauge_init(struct gauge *gauge, size_t segments, const struct index_pair *pairs,
                size_t pair_count)
{
    gauge->component = sets_new(segments);
    for (size_t k = 0; k < pair_count; k++)
        sets_join(gauge->component, pairs[k].row, pairs[k].column);
    gauge->component_count = sets_label(gauge->component, segments);
    gauge->held = NEW(uint32_t, gauge->component_count);
}

void gauge_free(struct gauge *gauge)
{
    free(gauge->component);
    free(gauge->held);
}

/* Holding the stiffest segment moves the rest least. One with a prior keeps the levers short. */
static void choose_held(struct gauge *gauge, const struct level *matrix,
                        const struct index_pair *pairs, size_t pair_count)
{
    bool *tied = NEW(bool, matrix->count);
    for (size_t k = 0; k < pair_count; k++)
        tied[pairs[k].row] |= pairs[k].row == pairs[k].column;
    for (size_t c = 0; c < gauge->component_count; c++)
        gauge->held[c] = NONE;
    for (uint32_t s = 0; s < matrix->count; s++) {
        uint32_t *best = &gauge->held[gauge->component[s]];
        if (*best == NONE || tied[s] > tied[*best] ||
            (tied[s] == tied[*best] && *level_diagonal(matrix, s) > *level_diagonal(matrix, *best)))
            *best = s;
    }
    free(tied);
}

/* For each component, how its priors resist a motion of the whole about its held segment. */
static double *sum_ties(const struct gauge *gauge, const struct level *matrix,
                        const struct index_pair *pairs, size_t pair_count, const double *couplings)
{
    const struct problem *problem = matrix->problem;
    size_t tile = problem->tile, dim = problem->subgraph->dim;
    double *sums = NEW(double, (gauge->component_count * tile * tile));
    for (size_t k = 0; k < pair_count; k++) {
        if (pairs[k].row != pairs[k].column)
            continue;
        uint32_t component = gauge->component[pairs[k].row];
        double tie[TILE_ENTRIES_MAX], carry[TILE_ENTRIES_MAX], carried[TILE_ENTRIES_MAX];
        coupling_to_world(problem, couplings + k * coupling_size(problem), tie);
        problem_shift_matrix(problem, matrix->centres + gauge->held[component] * dim,
                             matrix->centres + pairs[k].row * dim, carry);
        tile_congruence(tile, tie, carry, carried);
        tile_add(tile, sums + component * tile * tile, carried, false);
    }
    return sums;
}

/* Works in units of the held segment's own stiffness, which it doubles along each free motion. */
static void hold(size_t tile, double *ties, double *diagonal)
{
    double unit[TWIST_MAX], values[TWIST_MAX], vectors[TILE_ENTRIES_MAX], most = 0;
    for (size_t k = 0; k < tile; k++)
        unit[k] = sqrt(fmax(diagonal[k * tile + k], 0));
    for (size_t row = 0; row < tile; row++)
        for (size_t column = 0; column < tile; column++) {
            double scale = unit[row] * unit[column];
            ties[row * tile + column] = scale > 0 ? ties[row * tile + column] / scale : 0;
        }
    symmetric_eigen(tile, ties, values, vectors);
    for (size_t k = 0; k < tile; k++)
        most = fmax(most, values[k]);
    for (size_t k = 0; k < tile; k++) {
        if (values[k] > FREE_BELOW * most)
            continue;
        const double *motion = vectors + k * tile;
        for (size_t row = 0; row < tile; row++)
            for (size_t column = 0; column < tile; column++)
                diagonal[row * tile + column] +=
                    unit[row] * motion[row] * motion[column] * unit[column];
    }
}

void gauge_fix(struct gauge *gauge, struct level *matrix, const struct index_pair *pairs,
               size_t pair_count, const double *couplings)
{
    size_t tile = matrix->problem->tile;
    choose_held(gauge, matrix, pairs, pair_count);
    double *ties = sum_ties(gauge, matrix, pairs, pair_count, couplings);
    for (size_t c = 0; c < gauge->component_count; c++)
        hold(tile, ties + c * tile * tile, level_diagonal(matrix, gauge->held[c]));
    free(ties);
}
