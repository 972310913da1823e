#include "solver/chordal.h"

#include "base/sets.h"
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

/* Has the terms within blocks, and borrows the blocks. Release it with free_inside. */
static struct subgraph inside_blocks(const struct subgraph *subgraph)
{
    struct subgraph inside;
    subgraph_init(&inside, subgraph->dim, subgraph->own, subgraph->inner_end);
    for (size_t e = 0; e < subgraph->inner_end; e++) {
        struct term term = subgraph->terms[e];
        term.kappa = subgraph_start_kappa(subgraph, e);
        if (subgraph_within_block(subgraph, &term) && !term_is_prior(&term))
            subgraph_add(&inside, term, subgraph_measured(subgraph, e));
    }
    subgraph_finish(&inside);
    inside.blocks = subgraph->blocks;
    return inside;
}

static void free_inside(struct subgraph *inside)
{
    inside->blocks = (struct blocks){0};
    subgraph_free(inside);
}

static void solve_translations(const struct subgraph *inside, double *poses)
{
    struct problem problem;
    problem_init(&problem, inside, MODEL_TRANSLATION);
    solve_linear(&problem, poses);
    problem_free(&problem);
}

static void solve_rotations(const struct subgraph *inside, double *poses)
{
    /* Poses that only landmarks join turn apart from each other, so each such set needs a pin. */
    uint32_t *sets = sets_new(inside->own), *firsts = NEW(uint32_t, inside->own), found = 0;
    for (size_t e = 0; e < inside->term_count; e++)
        if (inside->terms[e].kappa > 0)
            sets_join(sets, inside->terms[e].i, inside->terms[e].j);
    for (uint32_t i = 0; i < inside->own; i++) {
        pose_identity(inside->dim, poses + i * pose_size(inside->dim));
        if (sets[i] == i)
            firsts[found++] = i;
    }
    struct problem problem;
    problem_init(&problem, inside, MODEL_ROTATION);
    problem_pin(&problem, firsts, found, poses);
    solve_linear(&problem, poses);
    problem_free(&problem);
    free(firsts);
    free(sets);
    chordal_project(inside->dim, inside->own, poses);
}

void chordal_translations(const struct subgraph *subgraph, double *poses)
{
    struct subgraph inside = inside_blocks(subgraph);
    solve_translations(&inside, poses);
    free_inside(&inside);
}

void chordal_project(size_t dim, size_t count, double *poses)
{
    for (size_t i = 0; i < count; i++)
        rotation_project(dim, poses + i * pose_size(dim));
}

void chordal_solve(const struct subgraph *subgraph, double *poses)
{
    struct subgraph inside = inside_blocks(subgraph);
    solve_rotations(&inside, poses);
    solve_translations(&inside, poses);
    free_inside(&inside);
}
