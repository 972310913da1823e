#include "solver/team_step.h"

#include "base/memory.h"
#include "solver/couplings.h"
#include "solver/full.h"

void team_step_init(struct team_step *team, const struct problem *problem, const double *poses)
{
    const struct subgraph *subgraph = problem->subgraph;
    size_t size = pose_size(subgraph->dim), all = subgraph->total * size;
    size_t steps = subgraph->total * problem->freedoms;
    *team = (struct team_step){.problem = problem,
                               .accepted = NEW(double, all),
                               .poses = NEW(double, all),
                               .trial = NEW(double, all),
                               .gradient = NEW(double, steps),
                               .accepted_gradient = NEW(double, steps),
                               .trial_gradient = NEW(double, steps),
                               .step = NEW(double, steps),
                               .move = NEW(double, steps),
                               .local_stale = true};
    copy_doubles(team->poses, poses, subgraph->own * size);
    local_init(&team->local, problem, 0);
}

void team_step_free(struct team_step *team)
{
    void *arrays[] = {team->accepted,
                      team->poses,
                      team->trial,
                      team->basis,
                      team->scratch,
                      team->gradient,
                      team->accepted_gradient,
                      team->trial_gradient,
                      team->step,
                      team->move,
                      team->coarse_gradient,
                      team->pairs,
                      team->coarse_response,
                      team->couplings,
                      team->term_pair,
                      team->own_pair};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        free(arrays[k]);
    local_free(&team->local);
    *team = (struct team_step){0};
}

static void pair_with_itself(struct team_step *team, uint32_t segment)
{
    if (team->own_pair[segment] != NONE)
        return;
    team->own_pair[segment] = (uint32_t)team->pair_count;
    team->pairs[team->pair_count++] = (struct index_pair){segment, segment};
}

/* In a relaxation the whole diagonal comes first. In each other pair, the row is the lower one. */
static void list_pairs(struct team_step *team, size_t first_reported)
{
    const struct problem *problem = team->problem;
    const struct subgraph *subgraph = problem->subgraph;
    struct idmap listed = {0};
    team->pairs = NEW(struct index_pair, team->own_segments + subgraph->shared_end);
    team->term_pair = NEW(uint32_t, subgraph->shared_end);
    team->own_pair = new_indices(team->own_segments);
    for (uint32_t s = 0; problem_is_relaxed(problem) && s < team->own_segments; s++)
        pair_with_itself(team, s);
    for (size_t k = 0; k < problem->pin_count; k++)
        pair_with_itself(team, team->segments.of[problem->pins[k].pose]);
    for (size_t e = 0; e < subgraph->shared_end; e++) {
        uint32_t u = team->segments.of[subgraph->terms[e].i],
                 v = team->segments.of[subgraph->terms[e].j];
        struct index_pair pair = {LESSER(u, v), GREATER(u, v)};
        team->term_pair[e] = NONE;
        if (problem_is_full(problem) && term_is_prior(&subgraph->terms[e]) &&
            !term_is_void(&subgraph->terms[e])) {
            pair_with_itself(team, u);
            team->term_pair[e] = team->own_pair[u];
        }
        if (u == v || term_is_void(&subgraph->terms[e]) ||
            (pair.column >= team->own_segments && pair.column < first_reported))
            continue;
        team->term_pair[e] =
            idmap_claim(&listed, idmap_pair(pair.row, pair.column), (uint32_t)team->pair_count);
        if (team->term_pair[e] == team->pair_count)
            team->pairs[team->pair_count++] = pair;
    }
    team->couplings = NEW(double, (team->pair_count * coupling_size(team->problem)));
    idmap_free(&listed);
}

static void add_product(struct team_step *team, size_t pair, double scale, const double *a,
                        const double *weights, const double *b)
{
    size_t tile = team->problem->tile;
    double product[TILE_ENTRIES_MAX];
    tile_product(tile, scale, a, weights, b, product);
    for (size_t k = 0; k < tile * tile; k++)
        team->couplings[pair * tile * tile + k] += product[k];
}

/* The term's residual changes by to * motion_v - from * motion_u, also inside one segment. */
static void add_relaxed_term(struct team_step *team, size_t e)
{
    const struct problem *problem = team->problem;
    struct term term = problem_term(problem, e);
    uint32_t u = team->segments.of[term.i], v = team->segments.of[term.j];
    double frame[POSE_MAX], reached[POSE_MAX], weights[TWIST_MAX];
    double from[TILE_ENTRIES_MAX], to[TILE_ENTRIES_MAX];
    if (term_is_prior(&term))
        return;
    problem_group_frame(problem, &team->segments, team->poses, term.i, frame);
    pose_compose(problem->subgraph->dim, frame, subgraph_measured(problem->subgraph, e), reached);
    problem_carry_matrix(problem, reached, from);
    problem_group_frame(problem, &team->segments, team->poses, term.j, frame);
    problem_carry_matrix(problem, frame, to);
    problem_weights(problem, term.kappa, term.tau, weights);
    if (u == v) {
        for (size_t k = 0; k < problem->tile * problem->tile; k++)
            to[k] -= from[k];
    } else if (u < team->own_segments) {
        add_product(team, u, 1, from, weights, from);
    }
    if (v < team->own_segments)
        add_product(team, v, 1, to, weights, to);
    if (team->term_pair[e] != NONE)
        add_product(team, team->term_pair[e], -1, u < v ? from : to, weights, u < v ? to : from);
}

static void add_to_coupling(struct team_step *team, size_t e)
{
    const struct problem *problem = team->problem;
    const struct term *term = &problem->subgraph->terms[e];
    size_t dim = problem->subgraph->dim, pair = team->term_pair[e];
    double *coupling = team->couplings + pair * coupling_size(problem), position[3] = {0};
    if (problem->model == MODEL_TRANSLATION) {
        *coupling += term->tau;
        return;
    }
    subtract(dim, team->poses + term->j * pose_size(dim) + rotation_size(dim),
             team->segments.centres + team->pairs[pair].row * dim, position);
    coupling_add(dim, coupling, position, term->kappa, term->tau);
}

static void add_full_term(struct team_step *team, size_t e)
{
    const struct problem *problem = team->problem;
    size_t dim = problem->subgraph->dim, pair = team->term_pair[e], count = coupling_size(problem);
    double frame[POSE_MAX], upper[INFORMATION_MAX];
    double stiffness[TILE_ENTRIES_MAX], carry[TILE_ENTRIES_MAX], carried[TILE_ENTRIES_MAX];
    copy_doubles(frame, team->poses + problem->subgraph->terms[e].j * pose_size(dim),
                 pose_size(dim));
    add_scaled(dim, frame + rotation_size(dim), -1,
               team->segments.centres + team->pairs[pair].row * dim);
    problem_carry_matrix(problem, frame, carry);
    full_stiffness(problem->subgraph, team->poses, e, stiffness);
    tile_congruence(problem->tile, stiffness, carry, carried);
    symmetric_to_upper(problem->tile, carried, upper);
    long_add_scaled(count, team->couplings + pair * count, 1, upper);
}

static void add_pin(struct team_step *team, const struct pin *pin)
{
    const struct problem *problem = team->problem;
    double frame[POSE_MAX], reached[POSE_MAX], carry[TILE_ENTRIES_MAX], weights[TWIST_MAX];
    problem_group_frame(problem, &team->segments, team->poses, pin->pose, frame);
    pose_compose(problem->subgraph->dim, frame, pin->lever, reached);
    problem_carry_matrix(problem, reached, carry);
    problem_weights(problem, pin->kappa, pin->tau, weights);
    add_product(team, team->own_pair[team->segments.of[pin->pose]], 1, carry, weights, carry);
}

static void build_couplings(struct team_step *team)
{
    const struct problem *problem = team->problem;
    const struct subgraph *subgraph = problem->subgraph;
    bool full = problem_is_full(problem);
    zero_doubles(team->couplings, team->pair_count * coupling_size(problem));
    for (size_t e = 0; e < subgraph->shared_end; e++)
        if (problem_is_relaxed(problem))
            add_relaxed_term(team, e);
        else if (team->term_pair[e] != NONE && full)
            add_full_term(team, e);
        else if (team->term_pair[e] != NONE)
            add_to_coupling(team, e);
    for (size_t k = 0; problem->model == MODEL_POSE && !full && k < team->pair_count; k++)
        coupling_close(subgraph->dim, team->couplings + k * coupling_size(problem));
    for (size_t k = 0; k < problem->pin_count; k++)
        add_pin(team, &problem->pins[k]);
}

/* Returns the cost. */
static double evaluate(const struct team_step *team, const double *poses, double *fine,
                       double *coarse)
{
    double cost = problem_gradient(team->problem, poses, fine);
    zero_doubles(coarse, team->own_segments * team->problem->freedoms);
    problem_gather(team->problem, &team->segments, poses, fine, coarse);
    return cost;
}

void team_step_open(struct team_step *team, struct groups segments, size_t own_segments,
                    size_t first_reported)
{
    const struct problem *problem = team->problem;
    const struct subgraph *subgraph = problem->subgraph;
    size_t size = pose_size(subgraph->dim);
    if (problem_is_relaxed(problem))
        team->basis = memory_clone(team->poses, subgraph->total * size, sizeof(double));
    team->segments = segments;
    team->segments.basis = team->basis;
    team->own_segments = own_segments;
    team->scratch = NEW(double, (segments.count * size));
    team->coarse_gradient = NEW(double, (own_segments * problem->freedoms));
    team->coarse_response = NEW(double, (own_segments * problem->freedoms));
    list_pairs(team, first_reported);
    build_couplings(team);
    /* Relaxed rotations shrink far from the pin. Building them up from zero keeps their digits. */
    for (size_t i = 0; problem_is_relaxed(problem) && i < subgraph->total; i++)
        zero_doubles(team->poses + i * size, problem->freedoms);
    copy_doubles(team->accepted, team->poses, subgraph->total * size);
    team->sums[SUM_ROUNDING] = subgraph_rounding_cost(subgraph, team->poses);
    team->sums[SUM_COST] = evaluate(team, team->poses, team->gradient, team->coarse_gradient);
}

void team_step_accept(struct team_step *team)
{
    swap_doubles(&team->accepted, &team->poses);
    swap_doubles(&team->accepted_gradient, &team->gradient);
}

void team_step_follow(struct team_step *team, const struct team_order *order, const double *motions)
{
    const struct problem *problem = team->problem;
    size_t total = problem->subgraph->total;
    for (size_t k = 0; k < total * problem->freedoms; k++)
        team->move[k] = order->alpha * team->step[k] + order->beta * team->move[k];
    if (problem->model == MODEL_POSE)
        damping_follow(&team->local.damping, order->accept);
    problem_move(problem, total, team->accepted, team->move, team->poses);
    problem_move_groups(problem, &team->segments, motions, team->scratch, team->poses);
}

void team_step_propose(struct team_step *team, bool refactor)
{
    if (refactor)
        build_couplings(team);
    if (refactor)
        local_refactor(&team->local, team->poses);
    else if (team->local_stale)
        local_complete(&team->local, team->poses);
    team->local_stale = false;
    team->sums[SUM_COST] = evaluate(team, team->poses, team->gradient, team->coarse_gradient);
    local_step(&team->local, team->gradient, team->step);
}

/* Products with the Hessian are differences of gradients, so they hold its full curvature. */
void team_step_probe(struct team_step *team)
{
    const struct problem *problem = team->problem;
    size_t count = problem->subgraph->own * problem->freedoms;
    double *response = team->trial_gradient, *sums = team->sums;
    problem_move(problem, problem->subgraph->total, team->poses, team->step, team->trial);
    evaluate(team, team->trial, response, team->coarse_response);
    for (size_t k = 0; k < count; k++)
        response[k] -= team->gradient[k];
    for (size_t k = 0; k < team->own_segments * problem->freedoms; k++)
        team->coarse_response[k] -= team->coarse_gradient[k];
    sums[SUM_GZ] = long_dot(count, team->gradient, team->step);
    sums[SUM_GP] = long_dot(count, team->gradient, team->move);
    sums[SUM_ZHZ] = long_dot(count, response, team->step);
    sums[SUM_ZHP] = long_dot(count, response, team->move);
    sums[SUM_PHP] = sums[SUM_GP] - long_dot(count, team->accepted_gradient, team->move);
}
