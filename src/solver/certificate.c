/*
 * Write the cost as trace(X M X'). For any symmetric tiles L on the rotations, every feasible X
 * costs trace(X (M - L) X') + trace(L). So if M - L + eta I is positive semidefinite, with I on the
 * rotations only, no X costs less than trace(L) - eta d n. L is taken from the poses under test,
 * eta is the largest that the tolerance allows, and a Cholesky factorization decides.
 */
#include "solver/certificate.h"

#include "base/memory.h"
#include "base/sets.h"
#include "solver/chordal.h"
#include "solver/problem.h"

#include <assert.h>
#include <float.h>

enum { ORDER_MAX = 4 };

/* The top d rows of the pose's homogeneous matrix, and below them 0 ... 0 1. */
static void homogeneous(size_t dim, const double *pose, double matrix[ORDER_MAX][ORDER_MAX])
{
    memset(matrix, 0, sizeof(double[ORDER_MAX][ORDER_MAX]));
    for (size_t row = 0; row < dim; row++) {
        for (size_t column = 0; column < dim; column++)
            matrix[row][column] = rotation_entry(dim, pose, row, column);
        matrix[row][dim] = pose[rotation_size(dim) + row];
    }
    matrix[dim][dim] = 1;
}

static void add_term(const struct subgraph *subgraph, size_t e, struct factor *matrix)
{
    const struct term *term = &subgraph->terms[e];
    size_t dim = subgraph->dim, order = dim + 1;
    double measured[ORDER_MAX][ORDER_MAX], weights[ORDER_MAX];
    double across[ORDER_MAX * ORDER_MAX], own[ORDER_MAX * ORDER_MAX];
    homogeneous(dim, subgraph_measured(subgraph, e), measured);
    for (size_t k = 0; k < order; k++)
        weights[k] = k < dim ? term->kappa : term->tau;
    for (size_t row = 0; row < order; row++) {
        for (size_t column = 0; column < order; column++)
            across[row * order + column] = -measured[row][column] * weights[column];
        for (size_t column = 0; column < order; column++)
            own[row * order + column] = -dot(order, across + row * order, measured[column]);
    }
    factor_add(matrix, term->i, term->i, own);
    factor_add(matrix, term->i, term->j, across);
    factor_add_diagonal(matrix, term->j, weights);
}

/* Takes the term's part of L off the matrix, and returns its trace. */
static double subtract_multipliers(const struct subgraph *subgraph, const double *poses, size_t e,
                                   struct factor *matrix)
{
    const struct term *term = &subgraph->terms[e];
    size_t dim = subgraph->dim, order = dim + 1, size = pose_size(dim);
    double between[POSE_MAX], measured[ORDER_MAX][ORDER_MAX], found[ORDER_MAX][ORDER_MAX];
    double from[ORDER_MAX * ORDER_MAX] = {0}, to[ORDER_MAX * ORDER_MAX] = {0}, trace = 0;
    pose_between(dim, poses + term->i * size, poses + term->j * size, between);
    homogeneous(dim, subgraph_measured(subgraph, e), measured);
    homogeneous(dim, between, found);
    for (size_t a = 0; a < dim; a++)
        for (size_t b = 0; b < dim; b++) {
            double at_from = term->tau * (measured[a][dim] - found[a][dim]) * measured[b][dim];
            double at_to = 0;
            for (size_t k = 0; k < dim; k++) {
                at_from += term->kappa * (measured[a][k] - found[a][k]) * measured[b][k];
                at_to += term->kappa * found[k][a] * (found[k][b] - measured[k][b]);
            }
            from[a * order + b] -= at_from / 2;
            from[b * order + a] -= at_from / 2;
            to[a * order + b] -= at_to / 2;
            to[b * order + a] -= at_to / 2;
            trace += a == b ? at_from + at_to : 0;
        }
    factor_add(matrix, term->i, term->i, from);
    factor_add(matrix, term->j, term->j, to);
    return trace;
}

/* The cost is blind to shifting a component, so one position in each may be taken as zero. */
static void add_slack(const struct subgraph *subgraph, double eta, struct factor *matrix)
{
    uint32_t *sets = sets_new(subgraph->own);
    for (size_t e = 0; e < subgraph->term_count; e++)
        if (subgraph->terms[e].tau > 0)
            sets_join(sets, subgraph->terms[e].i, subgraph->terms[e].j);
    for (uint32_t i = 0; i < subgraph->own; i++) {
        double diagonal[ORDER_MAX] = {eta, eta, eta};
        diagonal[subgraph->dim] = sets[i] == i ? 1 + factor_diagonal(matrix, i, subgraph->dim) : 0;
        factor_add_diagonal(matrix, i, diagonal);
    }
    free(sets);
}

/* Whether no poses cost less than `bound`. */
static bool prove_bound(const struct subgraph *subgraph, const double *poses, double bound)
{
    assert(subgraph->blocks.count == 1);
    struct factor *matrix = factor_new(subgraph->blocks.list->pattern, subgraph->dim + 1);
    double trace = 0;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        if (term_is_void(&subgraph->terms[e]))
            continue;
        add_term(subgraph, e, matrix);
        trace += subtract_multipliers(subgraph, poses, e, matrix);
    }
    add_slack(subgraph, (trace - bound) / (double)(subgraph->dim * subgraph->own), matrix);
    bool proved = trace > bound && factor_exactly(matrix);
    factor_free(matrix);
    return proved;
}

struct certificate certificate_check(const struct subgraph *subgraph, const double *poses,
                                     double tolerance)
{
    struct problem problem;
    size_t count = subgraph->own * twist_size(subgraph->dim);
    double *gradient = NEW(double, count);
    problem_init(&problem, subgraph, MODEL_POSE);
    struct certificate result = {.cost = problem_gradient(&problem, poses, gradient)};
    result.gradient_norm = 2 * sqrt(long_dot(count, gradient, gradient));
    free(gradient);

    /* The best translations for these rotations give the sharpest L, and lie near the origin. */
    double *settled = memory_clone(poses, subgraph->own * pose_size(subgraph->dim), sizeof *poses);
    chordal_translations(subgraph, settled);

    /*
     * The factorization's own rounding hides a small fraction of a nearly exact graph's cost. The
     * gap may cover that rounding, while it stays negligible beside one measurement's share of 1.
     */
    double blur = subgraph_rounding_cost(subgraph, settled) / DBL_EPSILON;
    double least_gap = fmax(0.01 * blur, fmin(100 * blur, tolerance));
    double bound = result.cost - fmax(tolerance * result.cost, least_gap);
    result.certified = bound <= 0 || prove_bound(subgraph, settled, bound);
    result.lower_bound = result.certified ? fmax(bound, 0) : 0;
    free(settled);
    return result;
}
