#include "solver/patch.h"

#include "base/memory.h"
#include "solver/blocks.h"

enum { STEPS_MOST = 8, HALVINGS_MOST = 4 };

/*
 * The factor is still good if a step brings what it promised: within this share of that, and within
 * this many times what is enough.
 */
#define ERROR_SHARE 0.01
#define ERROR_MOST 10

static size_t unknowns(const struct patch *patch)
{
    return patch->subgraph.own * patch->problem.freedoms;
}

static void find_step(struct patch *patch, bool refactor)
{
    if (refactor)
        local_refactor(&patch->local, patch->poses);
    patch->factorings += refactor;
    local_step(&patch->local, patch->gradient, patch->step);
    patch->fall = -long_dot(unknowns(patch), patch->gradient, patch->step);
}

bool patch_open(struct patch *patch, double flops_most)
{
    struct subgraph *subgraph = &patch->subgraph;
    size_t numbers = subgraph->total * pose_size(subgraph->dim);
    blocks_keep_whole(subgraph);
    if (blocks_flops(subgraph) > flops_most)
        return false;
    patch->counted = *subgraph;
    patch->counted.inner_end = subgraph->shared_end;
    problem_init(&patch->problem, subgraph, MODEL_POSE);
    problem_init(&patch->costing, &patch->counted, MODEL_POSE);
    local_init_held(&patch->local, &patch->problem);
    patch->gradient = NEW(double, (subgraph->total * patch->problem.freedoms));
    patch->step = NEW(double, unknowns(patch));
    patch->trial = memory_clone(patch->poses, numbers, sizeof(double));
    patch->cost = problem_gradient(&patch->costing, patch->poses, patch->gradient);
    find_step(patch, true);
    return true;
}

void patch_try(struct patch *patch, double length)
{
    double *step = NEW(double, unknowns(patch));
    for (size_t k = 0; k < unknowns(patch); k++)
        step[k] = length * patch->step[k];
    problem_move(&patch->problem, patch->subgraph.own, patch->poses, step, patch->trial);
    free(step);
}

/* Moves by `length` times the step, if that lowers the cost. The gradient is the trial's. */
static bool try_move(struct patch *patch, double length)
{
    patch_try(patch, length);
    double cost = problem_gradient(&patch->costing, patch->trial, patch->gradient);
    if (!(cost < patch->cost))
        return false;
    patch->cost = cost;
    swap_doubles(&patch->poses, &patch->trial);
    return true;
}

/* False if no part of the step lowers the cost. */
static bool take_step(struct patch *patch)
{
    for (int halvings = 0; !try_move(patch, ldexp(1, -halvings)); halvings++)
        if (halvings == HALVINGS_MOST)
            return false;
    return true;
}

bool patch_descend(struct patch *patch, double enough)
{
    for (int steps = 0; !steps || patch->fall > enough; steps++) {
        double before = patch->cost;
        if (steps == STEPS_MOST || !take_step(patch))
            return patch->fall <= enough;
        double error = fabs(before - patch->cost - patch->fall);
        find_step(patch, error > fmin(ERROR_SHARE * patch->fall, ERROR_MOST * enough));
    }
    return true;
}

void patch_free(struct patch *patch)
{
    local_free(&patch->local);
    problem_free(&patch->problem);
    problem_free(&patch->costing);
    subgraph_free(&patch->subgraph);
    free(patch->poses);
    free(patch->gradient);
    free(patch->step);
    free(patch->trial);
    *patch = (struct patch){0};
}
