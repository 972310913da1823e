#include "solver/chordal.h"

#include "base/memory.h"
#include "solver/local.h"

/*
 * Both problems are linear, so one step from zero solves them. A second one removes the rounding
 * error of far-away translations, which the certificate would see.
 */
static void solve_linear(const struct problem *problem, double *poses)
{
    const struct subgraph *subgraph = problem->subgraph;
    size_t size = pose_size(subgraph->dim);
    size_t offset = problem->model == MODEL_TRANSLATION ? rotation_size(subgraph->dim) : 0;
    for (size_t i = 0; i < subgraph->own; i++)
        zero_doubles(poses + i * size + offset, problem->freedoms);

    struct local local;
    double *step = NEW(double, (subgraph->own * problem->freedoms));
    local_init(&local, problem, 0);
    local_refactor(&local, NULL);
    for (int pass = 0; pass < (problem->model == MODEL_TRANSLATION ? 2 : 1); pass++) {
        problem_gradient(problem, poses, step);
        local_step(&local, step, step);
        for (size_t i = 0; i < subgraph->own; i++)
            add_scaled(problem->freedoms, poses + i * size + offset, 1,
                       step + i * problem->freedoms);
    }
    local_free(&local);
    free(step);
}

void chordal_translations(const struct subgraph *subgraph, double *poses)
{
    struct subgraph inner = subgraph_inner(subgraph);
    struct problem problem;
    problem_init(&problem, &inner, MODEL_TRANSLATION);
    solve_linear(&problem, poses);
    problem_free(&problem);
}

void chordal_project(size_t dim, size_t count, double *poses)
{
    for (size_t i = 0; i < count; i++)
        rotation_project(dim, poses + i * pose_size(dim));
}

void chordal_solve(const struct subgraph *subgraph, double *poses)
{
    struct subgraph inner = subgraph_inner(subgraph);
    uint32_t *firsts = NEW(uint32_t, subgraph->piece_count), found = 0;
    for (uint32_t i = 0; i < subgraph->own; i++) {
        pose_identity(subgraph->dim, poses + i * pose_size(subgraph->dim));
        if (subgraph->piece[i] == found)
            firsts[found++] = i;
    }
    struct problem problem;
    problem_init(&problem, &inner, MODEL_ROTATION);
    problem_pin(&problem, firsts, found, poses);
    solve_linear(&problem, poses);
    problem_free(&problem);
    free(firsts);
    chordal_project(subgraph->dim, subgraph->own, poses);
    chordal_translations(subgraph, poses);
}
