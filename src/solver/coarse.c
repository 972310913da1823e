#include "solver/coarse.h"

#include "base/memory.h"
#include "solver/couplings.h"

/* The matrices are rebuilt once a segment has turned this far, or shifted by as much. */
#define STALE_ANGLE 0.3

/* No sound move turns a segment by more than a whole turn. */
#define WILD_ANGLE 6.3

/* What one factoring may cost, in flops: about as much as a few rounds of the whole team. */
#define WORK_FOR_ANY_TEAM 2e7
#define WORK_PER_EDGE 2e3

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
                              .couplings = NEW(double, (pair_count * coupling_size(problem)))};
    multigrid_init(&coarse->multigrid, problem, segments, pairs, pair_count);
    coarse->centres = coarse->multigrid.levels->centres;
    coarse->alpha = 1;
    gauge_init(&coarse->gauge, segments, pairs, pair_count);
    /* Clusters would need to know how the segments' bases differ, which this model is to find. */
    if (problem->model == MODEL_AFFINE)
        coarse->budget = INFINITY;
    double **vectors[] = {&coarse->gradient,         &coarse->response,  &coarse->motions,
                          &coarse->linear,           &coarse->travel,    &coarse->change,
                          &coarse->solved[0],        &coarse->solved[1], &coarse->solved[2],
                          &coarse->accepted_gradient};
    double *memory = NEW(double, (COUNT_OF(vectors) * unknowns(coarse)));
    for (size_t k = 0; k < COUNT_OF(vectors); k++)
        *vectors[k] = memory + k * unknowns(coarse);
}

void coarse_free(struct coarse *coarse)
{
    free(coarse->gradient); /* and with it all the vectors */
    free(coarse->pairs);
    free(coarse->couplings);
    gauge_free(&coarse->gauge);
    multigrid_free(&coarse->multigrid);
    *coarse = (struct coarse){0};
}

static double *stiffness(const struct coarse *coarse, uint32_t segment, size_t k)
{
    return level_diagonal(coarse->multigrid.levels, segment) + k * (coarse->problem->tile + 1);
}

static void damp_segments(struct coarse *coarse)
{
    size_t dim = coarse->problem->subgraph->dim;
    double *reach = NEW(double, coarse->segments);
    for (size_t k = 0; k < coarse->pair_count; k++) {
        struct index_pair pair = coarse->pairs[k];
        double apart = distance_squared(dim, coarse->centres + pair.row * dim,
                                        coarse->centres + pair.column * dim);
        reach[pair.row] = GREATER(reach[pair.row], apart);
        reach[pair.column] = GREATER(reach[pair.column], apart);
    }
    for (size_t s = 0; s < coarse->segments; s++)
        damping_apply(&coarse->damping, dim, reach[s], level_diagonal(coarse->multigrid.levels, s));
    free(reach);
}

void coarse_refactor(struct coarse *coarse)
{
    const struct problem *problem = coarse->problem;
    level_clear(coarse->multigrid.levels);
    for (size_t k = 0; k < coarse->pair_count; k++)
        coupling_stamp(coarse->couplings + k * coupling_size(problem), coarse->pairs[k],
                       coarse->multigrid.slots[k], coarse->multigrid.levels);
    if (!problem_is_relaxed(problem))
        gauge_fix(&coarse->gauge, coarse->multigrid.levels, coarse->pairs, coarse->pair_count,
                  coarse->couplings);
    if (problem->model == MODEL_POSE)
        damp_segments(coarse);
    multigrid_factor(&coarse->multigrid, coarse->budget);
    zero_doubles(coarse->travel, unknowns(coarse));
    coarse->fresh = true;
}

static const double *solve(struct coarse *coarse, size_t slot, const double *right)
{
    multigrid_solve(&coarse->multigrid, right, coarse->solved[slot]);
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

/* The model of the cost in alpha and beta, once the best rigid motions are taken for granted. */
struct reduced {
    double zz, zp, pp, gz, gp;
    double rigid_fall; /* what the rigid motions gain alone */
};

/*
 * Minimises that model. Where it is not clearly convex, momentum restarts (beta is 0), and at worst
 * alpha is a cautious constant. Returns false in that last case.
 */
static bool choose_lengths(struct coarse *coarse, struct reduced model, struct team_order *order)
{
    const double *sums = coarse->sums;
    double determinant = model.zz * model.pp - model.zp * model.zp;
    bool z_sound = model.zz > 1e-3 * fabs(sums[SUM_ZHZ]);
    bool p_sound = model.pp > 1e-2 * fabs(sums[SUM_PHP]);
    if (z_sound && p_sound && determinant > 1e-3 * model.zz * model.pp && !coarse->failures) {
        order->alpha = (model.zp * model.gp - model.pp * model.gz) / determinant;
        order->beta = (model.zp * model.gz - model.zz * model.gp) / determinant;
    } else if (z_sound) {
        order->alpha = -model.gz / model.zz;
    } else {
        order->alpha = 0.5;
        model.gz = sums[SUM_GZ];
    }
    /* The rigid motions must answer the lengths that the robots will really be told. */
    double excess = fmax(fabs(order->alpha), fabs(order->beta)) / (COEFFICIENT_LIMIT - 1);
    if (excess > 1) {
        order->alpha /= excess;
        order->beta /= excess;
    }
    coarse->predicted = model.rigid_fall - order->alpha * model.gz - order->beta * model.gp;
    return z_sound;
}

/* With an exact factor, all rigid motions can be eliminated. */
static void search_all_motions(struct coarse *coarse, struct team_order *order)
{
    size_t count = unknowns(coarse);
    const double *sums = coarse->sums, *g = coarse->gradient;
    const double *hz = coarse->response, *hp = coarse->change;
    solve_gradient(coarse);
    const double *for_g = coarse->solved[0], *for_p = coarse->solved[2];
    const double *for_z = solve(coarse, 1, hz);
    struct reduced model = {.zz = sums[SUM_ZHZ] - long_dot(count, hz, for_z),
                            .zp = sums[SUM_ZHP] - long_dot(count, hz, for_p),
                            .pp = sums[SUM_PHP] - long_dot(count, hp, for_p),
                            .gz = sums[SUM_GZ] - long_dot(count, hz, for_g),
                            .gp = sums[SUM_GP] - long_dot(count, hp, for_g),
                            .rigid_fall = long_dot(count, g, for_g)};
    double answered = choose_lengths(coarse, model, order) ? order->alpha : 0;
    for (size_t k = 0; k < count; k++)
        coarse->linear[k] =
            order->beta * (coarse->linear[k] - for_p[k]) - for_g[k] - answered * for_z[k];
}

/*
 * A cycle is dear and not linear, so it runs once. It finds the rigid motions u that would answer
 * the gradient after a local step as long as the last one, and the search is along u alone.
 */
static void search_one_motion(struct coarse *coarse, struct team_order *order)
{
    size_t count = unknowns(coarse);
    const double *sums = coarse->sums;
    double *right = coarse->solved[1], *u = coarse->solved[0];
    copy_doubles(right, coarse->gradient, count);
    long_add_scaled(count, right, coarse->alpha, coarse->response);
    double uu = multigrid_solve(&coarse->multigrid, right, u), scale = uu > 0 ? 1 / uu : 0;
    double ug = long_dot(count, u, coarse->gradient), uz = long_dot(count, u, coarse->response);
    double up = long_dot(count, u, coarse->change);
    struct reduced model = {.zz = sums[SUM_ZHZ] - uz * scale * uz,
                            .zp = sums[SUM_ZHP] - uz * scale * up,
                            .pp = sums[SUM_PHP] - up * scale * up,
                            .gz = sums[SUM_GZ] - uz * scale * ug,
                            .gp = sums[SUM_GP] - up * scale * ug,
                            .rigid_fall = ug * scale * ug};
    double answered = choose_lengths(coarse, model, order) ? order->alpha : 0;
    double length = -(ug + answered * uz + order->beta * up) * scale;
    for (size_t k = 0; k < count; k++)
        coarse->linear[k] = order->beta * coarse->linear[k] + length * u[k];
    coarse->alpha = answered > 0 ? answered : 1;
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
            if (*stiffness(coarse, s, k) > 0)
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

static void search(struct coarse *coarse, struct team_order *order)
{
    if (multigrid_is_exact(&coarse->multigrid))
        search_all_motions(coarse, order);
    else
        search_one_motion(coarse, order);
}

static bool turns_wildly(const struct coarse *coarse)
{
    size_t tile = coarse->problem->tile, dim = coarse->problem->subgraph->dim;
    for (size_t s = 0; coarse->problem->model == MODEL_POSE && s < coarse->segments; s++) {
        const double *turn = coarse->linear + s * tile + dim;
        if (dot(tile - dim, turn, turn) > WILD_ANGLE * WILD_ANGLE)
            return true;
    }
    return false;
}

/*
 * Along a motion that the measurements leave free, the matrix answers mere rounding with a huge
 * move, of which no fraction is any use. Returns whether it had to be damped for that.
 */
static bool search_tamely(struct coarse *coarse, struct team_order *order)
{
    bool damped = false;
    search(coarse, order);
    while (turns_wildly(coarse) && damping_raise(&coarse->damping)) {
        damped = true;
        coarse_refactor(coarse);
        coarse->failures = 1; /* which drops the momentum */
        order->beta = 0;
        search(coarse, order);
    }
    return damped;
}

struct team_order coarse_decide(struct coarse *coarse)
{
    double cost = coarse->sums[SUM_COST];
    double allowed = coarse->cost + cost_resolution(coarse->cost, coarse->sums[SUM_ROUNDING]);
    struct team_order order = {.accept = !coarse->round || cost <= allowed};
    complete_sums(coarse);
    if (order.accept) {
        order.refactor = search_tamely(coarse, &order);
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
        bool damped_anew = damping_follow(&coarse->damping, order.accept);
        order.refactor |= !order.accept || is_stale(coarse) || damped_anew;
        if (order.refactor)
            close_gaps(coarse);
    }
    coarse->round++;
    return order;
}

/*
 * With exact measurements the least cost is zero, and if they hold some motion only to second
 * order, the cost creeps there and never comes within a fraction of it. This cost is a thousandth
 * of one standard deviation, and other graphs have long converged by that round.
 */
static bool is_creeping_to_zero(const struct coarse *coarse)
{
    enum { PATIENCE = 100 };
    const double negligible = 1e-6;
    return coarse->round >= PATIENCE && coarse->cost < negligible;
}

bool coarse_converged(const struct coarse *coarse, double tolerance)
{
    if (is_creeping_to_zero(coarse))
        return true;
    /* Whatever a singular matrix predicts, the cost cannot fall below zero. */
    double predicted = LESSER(fabs(coarse->predicted), coarse->cost);
    double rounding = coarse->sums[SUM_ROUNDING];
    double resolution = cost_resolution(coarse->cost, rounding);
    if (coarse->failures || !(predicted <= GREATER(tolerance * coarse->cost, resolution)))
        return false;
    return (coarse->round > 1 && predicted <= 1e-3 * resolution) ||
           stopping_met(&coarse->stopping, tolerance, rounding);
}
