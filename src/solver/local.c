#include "solver/local.h"

#include "base/memory.h"
#include "base/random.h"
#include "base/sets.h"
#include "solver/full.h"

#include <assert.h>

/* A tie by position alone, for instance, leaves a part free to turn. */
static bool holds_wholly(const struct problem *problem, double kappa, double tau)
{
    return (kappa > 0 || problem->model == MODEL_TRANSLATION) &&
           (tau > 0 || problem->model == MODEL_ROTATION);
}

/* A connected part of a block is loose if no term or pin holds it to anything outside. */
static void find_loose_parts(struct local *local)
{
    const struct problem *problem = local->problem;
    const struct subgraph *subgraph = problem->subgraph;
    uint32_t *part = sets_new(subgraph->own);
    for (size_t e = 0; e < subgraph->inner_end; e++)
        if (subgraph_within_block(subgraph, &subgraph->terms[e]))
            sets_join(part, subgraph->terms[e].i, subgraph->terms[e].j);
    size_t parts = sets_label(part, subgraph->own);
    bool *tied = NEW(bool, parts);
    for (size_t e = 0; e < subgraph->term_count; e++) {
        const struct term *term = &subgraph->terms[e];
        /* With no team step to move a part as a whole, grounding it would work against its priors.
         */
        bool holds =
            holds_wholly(problem, term->kappa, term->tau) && !subgraph_within_block(subgraph, term);
        if (!holds && !(local->remote_held && term_is_prior(term)))
            continue;
        if (term->i < subgraph->own)
            tied[part[term->i]] = true;
        if (term->j < subgraph->own)
            tied[part[term->j]] = true;
    }
    for (size_t k = 0; k < problem->pin_count; k++)
        tied[part[problem->pins[k].pose]] |=
            holds_wholly(problem, problem->pins[k].kappa, problem->pins[k].tau);
    local->grounded = NEW(uint32_t, parts);
    for (uint32_t i = 0; i < subgraph->own; i++)
        if (!tied[part[i]]) {
            tied[part[i]] = true;
            local->grounded[local->grounded_count++] = i;
        }
    free(tied);
    free(part);
}

static uint64_t hash_end(uint32_t pose, const struct term *term, const double *measured, size_t dim)
{
    const double numbers[] = {term->kappa, term->tau, term->scale, measured[0],
                              measured[rotation_size(dim)]};
    uint64_t hash = hash_mix(idmap_pair(pose, pose == term->i));
    for (size_t k = 0; k < COUNT_OF(numbers); k++)
        hash = hash_real(hash, numbers[k]);
    return hash;
}

static void hash_terms(struct local *local)
{
    const struct subgraph *subgraph = local->problem->subgraph;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        const struct term *term = &subgraph->terms[e];
        const uint32_t ends[] = {term->i, term->j};
        for (size_t side = 0; side < 2 && !term_is_void(term); side++)
            if (ends[side] < subgraph->own)
                local->terms[subgraph->blocks.of[ends[side]]] +=
                    hash_end(ends[side], term, subgraph_measured(subgraph, e), subgraph->dim);
    }
}

static void set_up(struct local *local, const struct problem *problem, double xi, bool remote_held)
{
    const struct blocks *blocks = &problem->subgraph->blocks;
    assert(blocks->of);
    *local = (struct local){.problem = problem,
                            .xi = xi,
                            .factors = NEW(struct factor *, blocks->count),
                            .kept = problem->model == MODEL_POSE && xi == 0,
                            .remote_held = remote_held,
                            .due = NEW(bool, blocks->count),
                            .terms = NEW(uint64_t, blocks->count)};
    for (size_t b = 0; b < blocks->count; b++) {
        struct block *block = &blocks->list[b];
        bool reused = local->kept && block->factor;
        local->factors[b] = reused ? block->factor : factor_new(block->pattern, problem->tile);
        if (local->kept)
            block->factor = local->factors[b];
    }
    if (local->kept)
        hash_terms(local);
    if (xi == 0)
        find_loose_parts(local);
}

void local_init(struct local *local, const struct problem *problem, double xi)
{
    set_up(local, problem, xi, false);
}

void local_init_held(struct local *local, const struct problem *problem)
{
    set_up(local, problem, 0, true);
}

void local_free(struct local *local)
{
    for (size_t b = 0; local->factors && !local->kept && b < local->problem->subgraph->blocks.count;
         b++)
        factor_free(local->factors[b]);
    free(local->factors);
    free(local->due);
    free(local->terms);
    free(local->grounded);
    *local = (struct local){0};
}

/* Where a pose is in the matrices. The factor is NULL unless it is being made. */
struct place {
    struct factor *factor;
    uint32_t row;
};

static struct place place_of(const struct local *local, uint32_t pose)
{
    const struct subgraph *subgraph = local->problem->subgraph;
    if (pose >= subgraph->own || !local->due[subgraph->blocks.of[pose]])
        return (struct place){0};
    uint32_t block = subgraph->blocks.of[pose];
    return (struct place){local->factors[block], pose - subgraph->blocks.list[block].first};
}

static void add_full_term(const struct local *local, const double *poses, size_t e,
                          struct place from, struct place to)
{
    const struct problem *problem = local->problem;
    const struct term *term = &problem->subgraph->terms[e];
    size_t tile = problem->tile, dim = problem->subgraph->dim, size = pose_size(dim);
    bool within = from.factor == to.factor;
    double stiffness[TILE_ENTRIES_MAX], carry[TILE_ENTRIES_MAX], product[TILE_ENTRIES_MAX];
    double relative[POSE_MAX];
    full_stiffness(problem->subgraph, poses, e, stiffness);
    for (size_t k = 0; k < tile * tile && !within && !local->remote_held; k++)
        stiffness[k] *= 2;
    if (to.factor)
        factor_add(to.factor, to.row, to.row, stiffness);
    if (!from.factor || term_is_prior(term))
        return;
    pose_between(dim, poses + term->i * size, poses + term->j * size, relative);
    problem_carry_matrix(problem, relative, carry);
    tile_congruence(tile, stiffness, carry, product);
    factor_add(from.factor, from.row, from.row, product);
    if (within) {
        tile_product(tile, -1, stiffness, (double[]){1, 1, 1, 1, 1, 1}, carry, product);
        factor_add(to.factor, to.row, from.row, product);
    }
}

static void add_term(struct local *local, const double *poses, size_t e)
{
    const struct problem *problem = local->problem;
    const struct term *term = &problem->subgraph->terms[e];
    struct place from = place_of(local, term->i), to = place_of(local, term->j);
    if (term_is_void(term) || (!from.factor && !to.factor))
        return;
    if (problem_is_full(problem)) {
        add_full_term(local, poses, e, from, to);
        return;
    }
    if (term_is_prior(term))
        return; /* it is among the pins */
    size_t tile = problem->tile;
    bool within = from.factor == to.factor;
    double carry[TILE_ENTRIES_MAX], product[TILE_ENTRIES_MAX], weights[TWIST_MAX];
    problem_linearize(problem, within ? poses : NULL, e, carry, weights);
    for (size_t k = 0; k < tile && !within && !local->remote_held; k++)
        weights[k] *= 2;
    if (from.factor) {
        tile_product(tile, 1, carry, weights, carry, product);
        factor_add(from.factor, from.row, from.row, product);
    }
    if (to.factor)
        factor_add_diagonal(to.factor, to.row, weights);
    if (within) {
        for (size_t row = 0; row < tile; row++)
            for (size_t column = 0; column < tile; column++)
                product[row * tile + column] = -weights[row] * carry[row * tile + column];
        factor_add(to.factor, to.row, from.row, product);
    }
}

static void add_proximal_term(struct local *local, uint32_t pose)
{
    struct place place = place_of(local, pose);
    double weights[TWIST_MAX];
    problem_weights(local->problem, local->xi, local->xi, weights);
    if (place.factor)
        factor_add_diagonal(place.factor, place.row, weights);
}

static void damp_turning(struct local *local, uint32_t pose)
{
    struct place place = place_of(local, pose);
    double added[TWIST_MAX] = {0};
    if (!place.factor)
        return;
    for (size_t k = local->problem->subgraph->dim; k < local->problem->tile; k++)
        added[k] = local->damping.amount * factor_diagonal(place.factor, place.row, k);
    factor_add_diagonal(place.factor, place.row, added);
}

static void add_pin(struct local *local, const struct pin *pin)
{
    const struct problem *problem = local->problem;
    struct place place = place_of(local, pin->pose);
    double weights[TWIST_MAX], carry[TILE_ENTRIES_MAX], product[TILE_ENTRIES_MAX];
    problem_weights(problem, pin->kappa, pin->tau, weights);
    problem_carry_matrix(problem, pin->lever, carry);
    tile_product(problem->tile, 1, carry, weights, carry, product);
    if (place.factor)
        factor_add(place.factor, place.row, place.row, product);
}

static void factor_due_blocks(struct local *local, const double *poses)
{
    const struct problem *problem = local->problem;
    const struct subgraph *subgraph = problem->subgraph;
    for (size_t b = 0; b < subgraph->blocks.count; b++)
        if (local->due[b])
            factor_clear(local->factors[b]);
    for (size_t e = 0; e < subgraph->term_count; e++)
        add_term(local, poses, e);
    for (uint32_t i = 0; local->xi > 0 && i < subgraph->own; i++)
        add_proximal_term(local, i);
    for (size_t k = 0; k < problem->pin_count; k++)
        add_pin(local, &problem->pins[k]);
    for (uint32_t i = 0; local->damping.amount > 0 && i < subgraph->own; i++)
        damp_turning(local, i);
    for (size_t k = 0; k < local->grounded_count; k++) {
        struct place place = place_of(local, local->grounded[k]);
        if (place.factor)
            factor_ground(place.factor, place.row);
    }
    for (size_t b = 0; b < subgraph->blocks.count; b++) {
        if (local->due[b])
            factor_damped(local->factors[b]);
        if (local->kept)
            subgraph->blocks.list[b].factored_terms = local->terms[b];
    }
}

void local_refactor(struct local *local, const double *poses)
{
    for (size_t b = 0; b < local->problem->subgraph->blocks.count; b++)
        local->due[b] = true;
    factor_due_blocks(local, poses);
}

void local_complete(struct local *local, const double *poses)
{
    const struct blocks *blocks = &local->problem->subgraph->blocks;
    for (size_t b = 0; b < blocks->count; b++)
        local->due[b] = !factor_is_ready(local->factors[b]) ||
                        blocks->list[b].factored_terms != local->terms[b];
    factor_due_blocks(local, poses);
}

void local_step(struct local *local, const double *gradient, double *step)
{
    const struct problem *problem = local->problem;
    const struct blocks *blocks = &problem->subgraph->blocks;
    for (size_t b = 0; b < blocks->count; b++) {
        size_t first = blocks->list[b].first * problem->freedoms;
        size_t count = blocks->list[b].count * problem->freedoms;
        if (!factor_is_ready(local->factors[b])) {
            zero_doubles(step + first, count);
            continue;
        }
        for (size_t k = first; k < first + count; k++)
            step[k] = -gradient[k];
        factor_solve(local->factors[b], step + first, problem->columns);
    }
}
