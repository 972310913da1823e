#include "solver/local.h"

#include "base/memory.h"

static void find_loose_pieces(struct local *local)
{
    const struct problem *problem = local->problem;
    const struct subgraph *subgraph = problem->subgraph;
    bool *tied = NEW(bool, subgraph->piece_count);
    for (size_t e = subgraph->inner_end; e < subgraph->term_count; e++)
        tied[subgraph->piece[subgraph_own_end(subgraph, &subgraph->terms[e])]] |=
            !term_is_void(&subgraph->terms[e]);
    for (size_t k = 0; k < problem->pin_count; k++)
        tied[subgraph->piece[problem->pins[k].pose]] = true;
    local->grounded = NEW(uint32_t, subgraph->piece_count);
    for (uint32_t i = 0; i < subgraph->own; i++)
        if (!tied[subgraph->piece[i]]) {
            tied[subgraph->piece[i]] = true;
            local->grounded[local->grounded_count++] = i;
        }
    free(tied);
}

void local_init(struct local *local, const struct problem *problem, double xi)
{
    *local = (struct local){.problem = problem,
                            .factor = factor_new(problem->subgraph->pattern, problem->tile),
                            .xi = xi};
    if (xi == 0)
        find_loose_pieces(local);
}

void local_free(struct local *local)
{
    factor_free(local->factor);
    free(local->grounded);
    *local = (struct local){0};
}

static void add_term(struct local *local, const double *poses, size_t e)
{
    const struct problem *problem = local->problem;
    const struct subgraph *subgraph = problem->subgraph;
    const struct term *term = &subgraph->terms[e];
    size_t tile = problem->tile;
    bool inner = e < subgraph->inner_end;
    double carry[TILE_ENTRIES_MAX], product[TILE_ENTRIES_MAX], weights[TWIST_MAX];
    problem_linearize(problem, inner ? poses : NULL, e, carry, weights);
    for (size_t k = 0; k < tile && !inner; k++)
        weights[k] *= 2;
    if (term->i < subgraph->own) {
        tile_product(tile, 1, carry, weights, carry, product);
        factor_add(local->factor, term->i, term->i, product);
    }
    if (term->j < subgraph->own)
        factor_add_diagonal(local->factor, term->j, weights);
    if (inner) {
        for (size_t row = 0; row < tile; row++)
            for (size_t column = 0; column < tile; column++)
                product[row * tile + column] = -weights[row] * carry[row * tile + column];
        factor_add(local->factor, term->j, term->i, product);
    }
}

void local_refactor(struct local *local, const double *poses)
{
    const struct problem *problem = local->problem;
    double weights[TWIST_MAX];
    factor_clear(local->factor);
    for (size_t e = 0; e < problem->subgraph->term_count; e++)
        add_term(local, poses, e);
    problem_weights(problem, local->xi, local->xi, weights);
    for (uint32_t i = 0; local->xi > 0 && i < problem->subgraph->own; i++)
        factor_add_diagonal(local->factor, i, weights);
    for (size_t k = 0; k < problem->pin_count; k++) {
        problem_weights(problem, problem->pins[k].weight, 0, weights);
        factor_add_diagonal(local->factor, problem->pins[k].pose, weights);
    }
    for (size_t k = 0; k < local->grounded_count; k++)
        factor_ground(local->factor, local->grounded[k]);
    local->factored = factor_damped(local->factor);
}

void local_step(struct local *local, const double *gradient, double *step)
{
    const struct problem *problem = local->problem;
    size_t count = problem->subgraph->own * problem->freedoms;
    if (!local->factored) {
        zero_doubles(step, count);
        return;
    }
    for (size_t k = 0; k < count; k++)
        step[k] = -gradient[k];
    factor_solve(local->factor, step, problem->columns);
}
