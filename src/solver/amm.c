#include "solver/amm.h"

#include "base/memory.h"
#include "solver/stopping.h"
#include "solver/surrogate.h"

#define CREDIT_DECAY 5e-4

enum { HALVINGS_MAX = 20 };

static size_t midpoint_doubles(const struct subgraph *subgraph)
{
    return (subgraph->term_count - subgraph->inner_end) * pose_size(subgraph->dim);
}

void amm_init(struct amm *amm, const struct problem *problem, enum method method,
              const double *poses)
{
    const struct subgraph *subgraph = problem->subgraph;
    size_t size = pose_size(subgraph->dim), all = subgraph->total * size;
    size_t steps = subgraph->total * problem->freedoms;
    *amm = (struct amm){.problem = problem,
                        .method = method,
                        .inner = subgraph_inner(subgraph),
                        .poses = NEW(double, all),
                        .previous = NEW(double, all),
                        .ahead = NEW(double, all),
                        .candidate = NEW(double, all),
                        .midpoints = NEW(double, midpoint_doubles(subgraph)),
                        .previous_midpoints = NEW(double, midpoint_doubles(subgraph)),
                        .midpoints_ahead = NEW(double, midpoint_doubles(subgraph)),
                        .inner_gradient = NEW(double, steps),
                        .candidate_gradient = NEW(double, steps),
                        .gradient = NEW(double, steps),
                        .step = NEW(double, steps),
                        .rounding = subgraph_rounding_cost(subgraph, poses),
                        .s = 1};
    copy_doubles(amm->poses, poses, subgraph->own * size);
    local_init(&amm->local, problem, XI);
    problem_init(&amm->inner_problem, &amm->inner, problem->model);
    amm->inner_value = problem_gradient(&amm->inner_problem, poses, amm->inner_gradient) / 2;
}

void amm_free(struct amm *amm)
{
    double *arrays[] = {amm->poses,
                        amm->previous,
                        amm->ahead,
                        amm->candidate,
                        amm->midpoints,
                        amm->previous_midpoints,
                        amm->midpoints_ahead,
                        amm->inner_gradient,
                        amm->candidate_gradient,
                        amm->gradient,
                        amm->step};
    for (size_t k = 0; k < COUNT_OF(arrays); k++)
        free(arrays[k]);
    local_free(&amm->local);
    *amm = (struct amm){0};
}

double amm_observe(struct amm *amm)
{
    const struct subgraph *subgraph = amm->problem->subgraph;
    if (amm->problem->model != MODEL_POSE)
        return problem_gradient(amm->problem, amm->poses, amm->gradient);

    copy_doubles(amm->previous_midpoints, amm->midpoints, midpoint_doubles(subgraph));
    surrogate_midpoints(subgraph, amm->poses, amm->midpoints);
    if (amm->round && (amm->method == METHOD_AMM || amm->method == METHOD_TEAM)) {
        double slack = surrogate_slack(subgraph, amm->midpoints, amm->previous_midpoints);
        amm->credit = (1 - CREDIT_DECAY) * (amm->credit + amm->earned + slack);
    }
    amm->value =
        amm->inner_value + surrogate_ties(subgraph, amm->poses, amm->midpoints, amm->poses, NULL);
    return 2 * amm->value;
}

static void extrapolate(size_t count, double gamma, const double *now, const double *before,
                        double *out)
{
    for (size_t k = 0; k < count; k++)
        out[k] = now[k] + gamma * (now[k] - before[k]);
}

/* Writes to `candidate` own poses that lower G for these midpoints and this proximal centre. */
static void descend(struct amm *amm, const double *midpoints, const double *centre)
{
    const struct problem *problem = amm->problem;
    const struct subgraph *subgraph = problem->subgraph;
    size_t count = subgraph->own * problem->freedoms;
    copy_doubles(amm->gradient, amm->inner_gradient, count);
    double before =
        amm->inner_value + surrogate_ties(subgraph, amm->poses, midpoints, centre, amm->gradient);
    double resolution = cost_resolution(before, amm->rounding);
    local_step(&amm->local, amm->gradient, amm->step);

    for (int halvings = 0; halvings < HALVINGS_MAX; halvings++) {
        problem_move(problem, subgraph->own, amm->poses, amm->step, amm->candidate);
        amm->candidate_value =
            problem_gradient(&amm->inner_problem, amm->candidate, amm->candidate_gradient) / 2;
        if (amm->candidate_value +
                surrogate_ties(subgraph, amm->candidate, midpoints, centre, NULL) <=
            before)
            return;
        if (-long_dot(count, amm->gradient, amm->step) <= resolution)
            break;
        if (!halvings) {
            local_refactor(&amm->local, amm->poses);
            local_step(&amm->local, amm->gradient, amm->step);
        }
        for (size_t k = 0; k < count; k++)
            amm->step[k] /= 2;
    }
    copy_doubles(amm->candidate, amm->poses, subgraph->own * pose_size(subgraph->dim));
    copy_doubles(amm->candidate_gradient, amm->inner_gradient, count);
    amm->candidate_value = amm->inner_value;
}

/* G(candidate | X_k) - G(X_k | X_k), with or without the proximal term. */
static double rise(const struct amm *amm, bool proximal)
{
    return amm->candidate_value - amm->value +
           surrogate_ties(amm->problem->subgraph, amm->candidate, amm->midpoints,
                          proximal ? amm->poses : amm->candidate, NULL);
}

static void step_poses(struct amm *amm, double gamma)
{
    const struct subgraph *subgraph = amm->problem->subgraph;
    if ((amm->round & (amm->round - 1)) == 0)
        local_refactor(&amm->local, amm->poses);
    if (gamma > 0) {
        extrapolate(subgraph->own * pose_size(subgraph->dim), gamma, amm->poses, amm->previous,
                    amm->ahead);
        extrapolate(midpoint_doubles(subgraph), gamma, amm->midpoints, amm->previous_midpoints,
                    amm->midpoints_ahead);
        descend(amm, amm->midpoints_ahead, amm->ahead);
        if (rise(amm, true) > amm->credit) {
            amm->s = GREATER(amm->s / 2, 1);
            amm->restarts++;
            gamma = 0;
        }
    }
    if (gamma == 0)
        descend(amm, amm->midpoints, amm->poses);
    amm->earned = -rise(amm, false);
    amm->inner_value = amm->candidate_value;
    swap_doubles(&amm->inner_gradient, &amm->candidate_gradient);
}

/* G is quadratic here, so one step from the extrapolated point lands on its minimum. */
static void step_linear(struct amm *amm, double gamma)
{
    const struct subgraph *subgraph = amm->problem->subgraph;
    if (!amm->round)
        local_refactor(&amm->local, NULL);
    extrapolate(subgraph->total * pose_size(subgraph->dim), gamma, amm->poses, amm->previous,
                amm->ahead);
    problem_gradient(amm->problem, amm->ahead, amm->gradient);
    local_step(&amm->local, amm->gradient, amm->step);
    problem_move(amm->problem, subgraph->own, amm->ahead, amm->step, amm->candidate);
}

void amm_step(struct amm *amm)
{
    double next = (sqrt(4 * amm->s * amm->s + 1) + 1) / 2, gamma = (amm->s - 1) / next;
    amm->s = next;
    if (amm->problem->model == MODEL_POSE)
        step_poses(amm, amm->method == METHOD_MM ? 0 : gamma);
    else
        step_linear(amm, gamma);
    swap_doubles(&amm->previous, &amm->poses);
    swap_doubles(&amm->poses, &amm->candidate);
    amm->round++;
}
