/* The segments' matrix, and the multigrid that solves with it. */
#include "solver/blocks.h"
#include "solver/chordal.h"
#include "solver/coarse.h"
#include "solver/couplings.h"
#include "solver/segments.h"
#include "support.h"

/* One robot with a whole graph, at the end of the opening of a team step. */
struct opening {
    struct graph graph;
    struct subgraph subgraph;
    struct problem problem;
    struct team_step step;
    struct coarse coarse;
    double *poses, *centres;
    uint32_t *segment;
    size_t unknowns;
};

/* A coupling takes both ends of a term to lie in one place, so it is exact where the terms fit. */
static void fit_terms(struct subgraph *subgraph, const double *poses)
{
    size_t size = pose_size(subgraph->dim);
    for (size_t e = 0; e < subgraph->term_count; e++)
        pose_between(subgraph->dim, poses + subgraph->terms[e].i * size,
                     poses + subgraph->terms[e].j * size, subgraph->measured + e * size);
}

static void open_step(struct opening *opening, size_t dim, enum model model, size_t poses,
                      size_t segments)
{
    struct random random = {poses};
    struct subgraph *subgraph = &opening->subgraph;
    *opening = (struct opening){.graph = small_cube(dim, poses, 11),
                                .poses = NEW(double, (poses * pose_size(dim))),
                                .centres = NEW(double, (segments * dim)),
                                .segment = NEW(uint32_t, poses)};
    subgraph_from_graph(subgraph, &opening->graph);
    for (size_t e = 0; e < subgraph->term_count; e++) {
        subgraph->terms[e].kappa *= random_between(&random, 0.5, 2);
        subgraph->terms[e].tau *= random_between(&random, 0.5, 2);
    }
    blocks_keep_whole(subgraph);
    chordal_solve(subgraph, opening->poses);
    if (model == MODEL_POSE)
        fit_terms(subgraph, opening->poses);
    CHECK(segments_group(subgraph, opening->poses, segments, opening->segment) == segments);
    segments_centres(subgraph, opening->poses, opening->segment, segments, opening->centres);
    problem_init(&opening->problem, subgraph, model);
    problem_pin(&opening->problem, (uint32_t[]){3}, 1, opening->poses);
    opening->unknowns = segments * opening->problem.freedoms;

    struct team_step *step = &opening->step;
    team_step_init(step, &opening->problem, opening->poses);
    team_step_open(step, (struct groups){segments, opening->segment, opening->centres}, segments,
                   segments);
    coarse_init(&opening->coarse, &opening->problem, segments,
                memory_clone(step->pairs, step->pair_count, sizeof *step->pairs), step->pair_count,
                subgraph->term_count);
    copy_doubles(opening->coarse.centres, opening->centres, segments * dim);
    copy_doubles(opening->coarse.couplings, step->couplings,
                 step->pair_count * coupling_size(&opening->problem));
}

static void close_step(struct opening *opening)
{
    coarse_free(&opening->coarse);
    team_step_free(&opening->step);
    problem_free(&opening->problem);
    subgraph_free(&opening->subgraph);
    graph_free(&opening->graph);
    free(opening->poses);
    free(opening->centres);
    free(opening->segment);
}

/*
 * What follows shares no arithmetic with the solver. A pose is the matrix [R t], padded with zeros
 * in 2D, and a term's residual X_i Z - X_j is linear in those entries.
 */
enum { ENTRIES = 12 };

struct frame_matrix {
    double at[3][4];
};

static struct frame_matrix rotation_matrix(size_t dim, const double *rotation)
{
    struct frame_matrix matrix = {0};
    if (dim == 2)
        return (struct frame_matrix){{{rotation[0], -rotation[1]}, {rotation[1], rotation[0]}}};
    for (size_t k = 0; k < 9; k++)
        matrix.at[k / 3][k % 3] = rotation[k];
    return matrix;
}

static struct frame_matrix pose_matrix(size_t dim, const double *pose)
{
    struct frame_matrix matrix = rotation_matrix(dim, pose);
    for (size_t k = 0; k < dim; k++)
        matrix.at[k][3] = pose[rotation_size(dim) + k];
    return matrix;
}

/* The product of the two as homogeneous matrices. */
static struct frame_matrix times(struct frame_matrix a, struct frame_matrix b)
{
    struct frame_matrix product = {0};
    for (size_t row = 0; row < 3; row++) {
        product.at[row][3] = a.at[row][3];
        for (size_t column = 0; column < 4; column++)
            for (size_t k = 0; k < 3; k++)
                product.at[row][column] += a.at[row][k] * b.at[k][column];
    }
    return product;
}

/* Pose i's rows of P: how its entries change with one unknown of the segments. */
static struct frame_matrix prolong(const struct opening *opening, size_t unknown, size_t i)
{
    size_t dim = opening->graph.dim, freedoms = opening->problem.freedoms;
    size_t segment = unknown / freedoms, k = unknown % freedoms;
    struct frame_matrix pose = pose_matrix(dim, opening->poses + i * pose_size(dim)), motion = {0};
    if (opening->segment[i] != segment)
        return motion;
    for (size_t axis = 0; axis < dim; axis++)
        pose.at[axis][3] -= opening->centres[segment * dim + axis];
    if (opening->problem.model == MODEL_ROTATION) {
        double unit[9] = {0};
        unit[k] = 1;
        motion = rotation_matrix(dim, unit);
    } else if (k < dim) {
        motion.at[k][3] = 1;
    } else {
        size_t axis = dim == 2 ? 2 : k - dim;
        motion.at[(axis + 2) % 3][(axis + 1) % 3] = 1;
        motion.at[(axis + 1) % 3][(axis + 2) % 3] = -1;
    }
    return times(motion, pose);
}

/* One column of J P, where H = J' J. It has the weighted entries of each term, and then the pin's.
 */
static void fill_column(const struct opening *opening, size_t unknown, double *column)
{
    const struct subgraph *subgraph = &opening->subgraph;
    enum model model = opening->problem.model;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        const struct term *term = &subgraph->terms[e];
        struct frame_matrix measured = pose_matrix(subgraph->dim, subgraph_measured(subgraph, e));
        struct frame_matrix from = times(prolong(opening, unknown, term->i), measured);
        struct frame_matrix to = prolong(opening, unknown, term->j);
        double tau = model == MODEL_ROTATION ? 0 : term->tau;
        for (size_t k = 0; k < ENTRIES; k++)
            *column++ = sqrt(k % 4 == 3 ? tau : term->kappa) *
                        (from.at[k / 4][k % 4] - to.at[k / 4][k % 4]);
    }
    const struct pin *pin = opening->problem.pins;
    for (size_t k = 0; pin && k < ENTRIES; k++)
        if (k % 4 != 3)
            column[k] = sqrt(pin->kappa) * prolong(opening, unknown, pin->pose).at[k / 4][k % 4];
}

static double *dense_product(const struct opening *opening)
{
    size_t count = opening->unknowns, rows = (opening->subgraph.term_count + 1) * ENTRIES;
    double *columns = NEW(double, (count * rows)), *product = NEW(double, (count * count));
    for (size_t a = 0; a < count; a++)
        fill_column(opening, a, columns + a * rows);
    for (size_t k = 0; k < count * count; k++)
        for (size_t row = 0; row < rows; row++)
            product[k] += columns[k / count * rows + row] * columns[k % count * rows + row];
    free(columns);
    return product;
}

TEST(the_segments_matrix_is_the_dense_product)
{
    for (size_t trial = 0; trial < 6; trial++) {
        struct opening opening;
        open_step(&opening, 2 + trial % 2, (enum model)(trial / 2), 60, 9);
        coarse_refactor(&opening.coarse);
        size_t count = opening.unknowns, freedoms = opening.problem.freedoms;
        double *expected = dense_product(&opening);
        /* With no pin, one segment's diagonal is doubled to hold the whole map in place. */
        for (size_t k = 0; opening.problem.model != MODEL_ROTATION && k < freedoms; k++)
            expected[(opening.coarse.gauge.held[0] * freedoms + k) * (count + 1)] *= 2;
        double *unit = NEW(double, count), *column = NEW(double, count);
        for (size_t b = 0; b < count; b++) {
            unit[b] = 1;
            level_multiply(opening.coarse.multigrid.levels, unit, column);
            unit[b] = 0;
            for (size_t a = 0; a < count; a++)
                CHECK_NEAR(column[a], expected[a * count + b],
                           1e-11 * sqrt(expected[a * (count + 1)] * expected[b * (count + 1)]));
        }
        free(expected);
        free(unit);
        free(column);
        close_step(&opening);
    }
}

/* Solves again and again for what is left of a random right-hand side, and returns that fraction.
 */
static double residual_after(struct opening *opening, size_t cycles)
{
    struct multigrid *multigrid = &opening->coarse.multigrid;
    struct random random = {5};
    size_t count = opening->unknowns;
    double *residual = NEW(double, count), *x = NEW(double, count), *product = NEW(double, count);
    for (size_t k = 0; k < count; k++)
        residual[k] = random_normal(&random);
    double before = long_dot(count, residual, residual);
    while (cycles--) {
        double energy = multigrid_solve(multigrid, residual, x);
        level_multiply(multigrid->levels, x, product);
        CHECK_RELATIVE(energy, long_dot(count, x, product), 1e-7);
        long_add_scaled(count, residual, -1, product);
    }
    double left = sqrt(long_dot(count, residual, residual) / before);
    free(residual);
    free(x);
    free(product);
    return left;
}

TEST(a_small_matrix_is_solved_exactly)
{
    for (size_t trial = 0; trial < 6; trial++) {
        struct opening opening;
        open_step(&opening, 2 + trial % 2, (enum model)(trial / 2), 200, 40);
        coarse_refactor(&opening.coarse);
        CHECK(multigrid_is_exact(&opening.coarse.multigrid));
        CHECK_NEAR(residual_after(&opening, 1), 0, 1e-9);
        close_step(&opening);
    }
}

/* Scales all of the couplings but their positions. */
static void stiffen(struct opening *opening, double factor)
{
    size_t size = coupling_size(&opening->problem);
    size_t positions = opening->problem.model == MODEL_POSE ? opening->graph.dim : 0;
    for (size_t k = 0; k < opening->coarse.pair_count * size; k++)
        if (k % size == 0 || k % size > positions)
            opening->coarse.couplings[k] *= factor;
}

TEST(several_levels_solve_to_a_small_residual_within_their_budget)
{
    for (size_t trial = 0; trial < 6; trial++) {
        struct opening opening;
        open_step(&opening, 2 + trial % 2, (enum model)(trial / 2), 2000, 1000);
        const struct multigrid *multigrid = &opening.coarse.multigrid;
        size_t tile = opening.problem.tile;
        opening.coarse.budget = 300 * (double)(tile * tile * tile);
        coarse_refactor(&opening.coarse);
        CHECK(multigrid->level_count >= 3);
        CHECK(pattern_flops(multigrid->pattern, tile) <= opening.coarse.budget);
        double left = residual_after(&opening, 40);
        CHECK_NEAR(left, 0, 1e-8);

        /* The levels are kept, but their numbers follow the couplings. */
        size_t levels = multigrid->level_count;
        stiffen(&opening, 16);
        coarse_refactor(&opening.coarse);
        CHECK(multigrid->level_count == levels);
        CHECK_RELATIVE(residual_after(&opening, 40), left, 1e-3);
        close_step(&opening);
    }
}

RUN_TESTS(CASE(the_segments_matrix_is_the_dense_product), CASE(a_small_matrix_is_solved_exactly),
          CASE(several_levels_solve_to_a_small_residual_within_their_budget))
