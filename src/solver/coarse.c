#include "solver/coarse.h"

#include "base/memory.h"
#include "base/sets.h"
#include "solver/couplings.h"

/* The matrices are rebuilt once a segment has turned this far, or shifted by as much. */
#define STALE_ANGLE 0.3

/* What one factoring may cost, in flops: about as much as a few rounds of the whole team. */
#define WORK_FOR_ANY_TEAM 2e7
#define WORK_PER_EDGE 1e4

static size_t unknowns(const struct coarse *coarse)
{
    return coarse->segments * coarse->problem->freedoms;
}

void coarse_init(struct coarse *coarse, const struct problem *problem, size_t segments,
                 struct index_pair *pairs, size_t pair_count, uint64_t team_edges)
{
    *coarse = (struct coarse){.problem = problem,
                              .segments = segments,
                              .pairs = pairs,
                              .pair_count = pair_count,
                              .budget = WORK_FOR_ANY_TEAM + WORK_PER_EDGE * (double)team_edges,
                              .component = sets_new(segments),
                              .couplings = NEW(double, (pair_count * coupling_size(problem)))};
    grid_init(&coarse->grid, problem, segments, pairs, pair_count);
    for (size_t k = 0; k < pair_count; k++)
        sets_join(coarse->component, pairs[k].row, pairs[k].column);
    coarse->component_count = sets_label(coarse->component, segments);
    coarse->stiffest = NEW(uint32_t, coarse->component_count);
    double **vectors[] = {&coarse->centres,   &coarse->gradient,         &coarse->response,
                          &coarse->motions,   &coarse->linear,           &coarse->travel,
                          &coarse->change,    &coarse->solved[0],        &coarse->solved[1],
                          &coarse->solved[2], &coarse->accepted_gradient};
    double *memory = NEW(double, (COUNT_OF(vectors) * unknowns(coarse)));
    for (size_t k = 0; k < COUNT_OF(vectors); k++)
        *vectors[k] = memory + k * unknowns(coarse);
}

void coarse_free(struct coarse *coarse)
{
    free(coarse->centres); /* and with it all the vectors */
    free(coarse->pairs);
    free(coarse->couplings);
    free(coarse->component);
    free(coarse->stiffest);
    grid_free(&coarse->grid);
    *coarse = (struct coarse){0};
}

static double *stiffness(const struct coarse *coarse, uint32_t segment, size_t k)
{
    return grid_diagonal(&coarse->grid, segment) + k * (coarse->problem->tile + 1);
}

/* A whole component moves at no cost. Holding its stiffest segment moves the rest least. */
static void ground_components(struct coarse *coarse)
{
    memset(coarse->stiffest, 0xff, coarse->component_count * sizeof *coarse->stiffest);
    for (uint32_t s = 0; s < coarse->segments; s++) {
        uint32_t *best = &coarse->stiffest[coarse->component[s]];
        if (*best == NONE || *stiffness(coarse, s, 0) > *stiffness(coarse, *best, 0))
            *best = s;
    }
    for (size_t c = 0; c < coarse->component_count; c++)
        for (size_t k = 0; k < coarse->problem->tile; k++)
            *stiffness(coarse, coarse->stiffest[c], k) *= 2;
}

void coarse_refactor(struct coarse *coarse)
{
    const struct problem *problem = coarse->problem;
    zero_doubles(coarse->grid.diagonal, coarse->segments * problem->tile * problem->tile);
    for (size_t k = 0; k < coarse->pair_count; k++)
        coupling_stamp(coarse->couplings + k * coupling_size(problem), k, coarse->centres,
                       &coarse->grid);
    if (problem->model != MODEL_ROTATION)
        ground_components(coarse);
    grid_factor(&coarse->grid, coarse->centres, coarse->budget);
    zero_doubles(coarse->travel, unknowns(coarse));
    coarse->fresh = true;
}

static const double *solve(struct coarse *coarse, size_t slot, const double *right)
{
    copy_doubles(coarse->solved[slot], right, unknowns(coarse));
    grid_solve(&coarse->grid, coarse->solved[slot]);
    return coarse->solved[slot];
}

/* The answer to the change of gradient is the change of answers, while the matrix is the same. */
static void solve_gradient(struct coarse *coarse)
{
    if (coarse->fresh && coarse->round)
        solve(coarse, 0, coarse->accepted_gradient);
    coarse->fresh = false;
    swap_doubles(&coarse->solved[0], &coarse->solved[2]);
    solve(coarse, 0, coarse->gradient);
    for (size_t k = 0; k < unknowns(coarse); k++)
        coarse->solved[2][k] = coarse->solved[0][k] - coarse->solved[2][k];
}

/* The robots' sums leave out the rigid part of the last move, which the root adds here. */
static void complete_sums(struct coarse *coarse)
{
    size_t count = unknowns(coarse);
    for (size_t k = 0; k < count; k++)
        coarse->change[k] = coarse->gradient[k] - coarse->accepted_gradient[k];
    coarse->sums[SUM_GP] += long_dot(count, coarse->linear, coarse->gradient);
    coarse->sums[SUM_ZHP] += long_dot(count, coarse->linear, coarse->response);
    coarse->sums[SUM_PHP] += long_dot(count, coarse->linear, coarse->change);
}

/*
 * Eliminates the rigid motions, which leaves a 2 x 2 system for alpha and beta. Where the model is
 * not clearly convex, momentum restarts (beta is 0), and at worst alpha is a cautious constant.
 */
static void search(struct coarse *coarse, struct team_order *order)
{
    size_t count = unknowns(coarse);
    const double *sums = coarse->sums, *g = coarse->gradient;
    const double *hz = coarse->response, *hp = coarse->change;
    solve_gradient(coarse);
    const double *for_g = coarse->solved[0], *for_p = coarse->solved[2];
    const double *for_z = solve(coarse, 1, hz);

    double zz = sums[SUM_ZHZ] - long_dot(count, hz, for_z);
    double zp = sums[SUM_ZHP] - long_dot(count, hz, for_p);
    double pp = sums[SUM_PHP] - long_dot(count, hp, for_p);
    double gz = sums[SUM_GZ] - long_dot(count, hz, for_g);
    double gp = sums[SUM_GP] - long_dot(count, hp, for_g);
    double determinant = zz * pp - zp * zp;
    bool z_sound = zz > 1e-3 * fabs(sums[SUM_ZHZ]), p_sound = pp > 1e-2 * fabs(sums[SUM_PHP]);
    if (z_sound && p_sound && determinant > 1e-3 * zz * pp && !coarse->failures) {
        order->alpha = (zp * gp - pp * gz) / determinant;
        order->beta = (zp * gz - zz * gp) / determinant;
    } else if (z_sound) {
        order->alpha = -gz / zz;
    } else {
        order->alpha = 0.5;
        gz = sums[SUM_GZ];
    }
    for (size_t k = 0; k < count; k++)
        coarse->linear[k] = order->beta * (coarse->linear[k] - for_p[k]) - for_g[k] -
                            (z_sound ? order->alpha * for_z[k] : 0);
    coarse->predicted = long_dot(count, g, for_g) - order->alpha * gz - order->beta * gp;
}

/* The fraction of a failed move at which the parabola through its two ends is lowest. */
static double shortened(const struct coarse *coarse)
{
    double slope = 2 * (coarse->sums[SUM_GP] - coarse->sums[SUM_PHP]);
    double fraction = -slope / (2 * (coarse->sums[SUM_COST] - coarse->cost - slope));
    return fraction > 0.1 && slope < 0 ? LESSER(fraction, 0.5) : 0.1;
}

/* A shift counts against the lever at which a segment's turning and shifting are equally stiff. */
static bool is_stale(struct coarse *coarse)
{
    size_t tile = coarse->problem->tile, dim = coarse->problem->subgraph->dim;
    bool stale = false;
    for (uint32_t s = 0; s < coarse->segments; s++) {
        double *travel = coarse->travel + s * tile, turning = INFINITY;
        add_scaled(tile, travel, 1, coarse->linear + s * tile);
        for (size_t k = dim; k < tile; k++)
            turning = fmin(turning, *stiffness(coarse, s, k));
        stale |= dot(dim, travel, travel) * *stiffness(coarse, s, 0) / turning +
                     dot(tile - dim, travel + dim, travel + dim) >
                 STALE_ANGLE * STALE_ANGLE;
    }
    return stale;
}

/* Bending a long chain by linear motions would tear its couplings, at a cost far above the gain. */
static void close_gaps(struct coarse *coarse)
{
    const struct problem *problem = coarse->problem;
    zero_doubles(coarse->change, unknowns(coarse));
    for (size_t k = 0; k < coarse->pair_count; k++)
        coupling_pull(problem, coarse->couplings + k * coupling_size(problem), coarse->pairs[k],
                      coarse->centres, coarse->linear, coarse->change);
    const double *correction = solve(coarse, 1, coarse->change);
    for (size_t k = 0; k < unknowns(coarse); k++)
        coarse->motions[k] += correction[k];
}

struct team_order coarse_decide(struct coarse *coarse)
{
    double cost = coarse->sums[SUM_COST];
    double allowed = coarse->cost + cost_resolution(coarse->cost, coarse->sums[SUM_ROUNDING]);
    struct team_order order = {.accept = !coarse->round || cost <= allowed};
    complete_sums(coarse);
    if (order.accept) {
        search(coarse, &order);
        coarse->cost = cost;
        coarse->failures = 0;
        copy_doubles(coarse->accepted_gradient, coarse->gradient, unknowns(coarse));
        stopping_record(&coarse->stopping, cost);
    } else {
        order.beta = shortened(coarse);
        for (size_t k = 0; k < unknowns(coarse); k++)
            coarse->linear[k] *= order.beta;
        coarse->failures++;
    }
    copy_doubles(coarse->motions, coarse->linear, unknowns(coarse));
    if (coarse->problem->model == MODEL_POSE) {
        order.refactor = !order.accept || is_stale(coarse);
        if (order.refactor)
            close_gaps(coarse);
    }
    coarse->round++;
    return order;
}

bool coarse_converged(const struct coarse *coarse, double tolerance)
{
    double rounding = coarse->sums[SUM_ROUNDING], predicted = fabs(coarse->predicted);
    double resolution = cost_resolution(coarse->cost, rounding);
    if (coarse->failures || !(predicted <= GREATER(tolerance * coarse->cost, resolution)))
        return false;
    return (coarse->round > 1 && predicted <= 1e-3 * resolution) ||
           stopping_met(&coarse->stopping, tolerance, rounding);
}
