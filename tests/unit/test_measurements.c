/* Residuals, their derivatives, and the gradients that are built from them. */
#include "graph/layout.h"
#include "mission.h"
#include "solver/problem.h"
#include "solver/robust.h"

#define STEP 1e-5

static void check_jacobian(struct random *random, size_t dim, enum edge_kind kind, double misfit)
{
    size_t order = twist_size(dim);
    struct measurement measurement = {.kind = kind};
    double from[POSE_MAX], to[POSE_MAX], exact[POSE_MAX], measured[POSE_MAX], twist[TWIST_MAX];
    double residual[TWIST_MAX], jacobian[SYMMETRIC_MAX];
    random_pose(random, dim, 5, from);
    random_pose(random, dim, 5, to);
    for (size_t k = 0; kind_is_prior(kind) && k < dim; k++)
        measurement.lever[k] = random_between(random, -1, 1);
    for (size_t k = 0; k < order; k++)
        twist[k] = random_between(random, -misfit, misfit);
    pose_between(dim, from, to, exact);
    pose_retract(dim, kind_is_prior(kind) ? to : exact, twist, measured);
    measurement_residual(dim, &measurement, measured, from, to, residual, jacobian);
    for (size_t column = 0; column < order; column++) {
        double slope[TWIST_MAX] = {0};
        for (int sign = -1; sign <= 1; sign += 2) {
            double step[TWIST_MAX] = {0}, moved[POSE_MAX];
            step[column] = sign * STEP;
            pose_retract(dim, to, step, moved);
            measurement_residual(dim, &measurement, measured, from, moved, residual, NULL);
            add_scaled(order, slope, 0.5 / step[column], residual);
        }
        for (size_t row = 0; row < order; row++)
            CHECK_NEAR(jacobian[row * order + column], slope[row], 1e-7);
    }
}

TEST(the_jacobian_of_every_kind_agrees_with_finite_differences)
{
    static const double misfits[] = {0, 1e-9, 1e-4, 0.05, 1.6};
    struct random random = {1};
    for (size_t dim = 2; dim <= 3; dim++)
        for (int kind = 0; kind < (dim == 2 ? EDGE_DIRECTION_PRIOR : EDGE_KINDS); kind++)
            for (size_t k = 0; k < 100; k++)
                check_jacobian(&random, dim, (enum edge_kind)kind, misfits[k % COUNT_OF(misfits)]);
}

/* Two robots, with every kind of measurement that the dimension has. */
static void make_mixture(struct mission *mission, size_t dim)
{
    mission_init(mission, dim, 2, 5, dim);
    mission_add_closures(mission, 3);
    mission_add_landmarks(mission);
    mission_measure(mission, EDGE_POSES, 0, 3, true);
    for (int kind = EDGE_POSE_PRIOR; kind < (dim == 2 ? EDGE_DIRECTION_PRIOR : EDGE_KINDS); kind++)
        mission_add_priors(mission, (size_t)kind % 2, (enum edge_kind)kind, 3);
}

/* Returns the cost, at poses that fit badly. */
static double check_gradient(const struct problem *problem, const double *poses)
{
    size_t count = problem->subgraph->own, unknowns = count * problem->freedoms;
    double *gradient = NEW(double, unknowns), *spare = NEW(double, unknowns);
    double *step = NEW(double, unknowns), *moved = NEW(double, (count * POSE_MAX));
    double cost = problem_gradient(problem, poses, gradient);
    double slack = 1e-8 * sqrt(dot(unknowns, gradient, gradient));
    for (size_t k = 0; k < unknowns; k++) {
        double slope = 0;
        for (int sign = -1; sign <= 1; sign += 2) {
            step[k] = sign * STEP;
            problem_move(problem, count, poses, step, moved);
            slope += problem_gradient(problem, moved, spare) / (4 * step[k]);
        }
        step[k] = 0;
        CHECK_NEAR(gradient[k], slope, slack);
    }
    free(gradient);
    free(spare);
    free(step);
    free(moved);
    return cost;
}

static void check_model(size_t dim, enum model model, enum rotation_information convention)
{
    struct mission mission;
    struct subgraph subgraph;
    struct problem problem;
    make_mixture(&mission, dim);
    const struct graph *graph = &mission.graph;
    subgraph_from_graph(&subgraph, graph);
    subgraph.full = true;
    subgraph.measurements = NEW(struct measurement, graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++) {
        struct term *term = &subgraph.terms[e];
        CHECK(measurement_init(&subgraph.measurements[e], dim, &graph->edges[e],
                               graph_information(graph, e), convention));
        measurement_start_weights(dim, &subgraph.measurements[e], &term->kappa, &term->tau);
        term->scale = 1;
    }
    double *poses = graph_poses(graph);
    for (size_t i = 0; i < graph->vertex_count; i++) {
        double twist[TWIST_MAX];
        for (size_t k = 0; k < TWIST_MAX; k++)
            twist[k] = random_between(&mission.random, -0.5, 0.5);
        pose_retract(dim, mission_truth(&mission, graph->vertices[i].id), twist,
                     poses + i * pose_size(dim));
    }
    problem_init(&problem, &subgraph, model);
    double cost = check_gradient(&problem, poses), chi2 = layout_chi2(graph, poses, convention);
    if (model == MODEL_POSE)
        CHECK_RELATIVE(cost, chi2, 1e-12);
    problem_free(&problem);
    subgraph_free(&subgraph);
    mission_free(&mission);
    free(poses);
}

TEST(the_full_gradient_agrees_with_finite_differences_in_both_conventions)
{
    check_model(2, MODEL_POSE, INFORMATION_ON_ANGLE);
    check_model(3, MODEL_POSE, INFORMATION_ON_ANGLE);
    check_model(3, MODEL_POSE, INFORMATION_ON_QUATERNION);
}

TEST(so_do_those_of_the_start_with_priors_as_pins)
{
    for (size_t dim = 2; dim <= 3; dim++) {
        check_model(dim, MODEL_AFFINE, INFORMATION_ON_ANGLE);
        check_model(dim, MODEL_ROTATION, INFORMATION_ON_ANGLE);
        check_model(dim, MODEL_TRANSLATION, INFORMATION_ON_ANGLE);
    }
}

TEST(information_on_the_quaternion_weighs_half_the_angle)
{
    double upper[INFORMATION_MAX], identity[POSE_MAX], turned[POSE_MAX];
    struct measurement measurement;
    zero_doubles(upper, INFORMATION_MAX);
    upper[0] = upper[20] = 100;
    upper[5] = 50;
    pose_identity(3, identity);
    pose_exp(3, (double[]){0, 0, 0, 0, 0, 0.2}, turned);
    turned[rotation_size(3)] = 0.3;
    for (int convention = 0; convention < 2; convention++) {
        double turn = convention == INFORMATION_ON_QUATERNION ? 0.1 : 0.2;
        double expected = 100 * (0.3 * 0.3 + 0.3 * turn + turn * turn);
        measurement_init(&measurement, 3, &(struct edge){0}, upper,
                         (enum rotation_information)convention);
        CHECK(measurement.freedoms == 2);
        CHECK_RELATIVE(measurement_chi2(3, &measurement, identity, identity, turned), expected,
                       1e-12);
    }
}

TEST(quantiles_match_the_tables)
{
    static const double at_95[] = {3.841459, 5.991465, 7.814728, 9.487729, 11.070498, 12.591587};
    static const double at_99[] = {6.634897, 9.210340, 11.344867, 13.276704, 15.086272, 16.811894};
    for (size_t k = 0; k < COUNT_OF(at_95); k++) {
        CHECK_NEAR(robust_quantile(k + 1, 0.95), at_95[k], 1e-6);
        CHECK_NEAR(robust_quantile(k + 1, 0.99), at_99[k], 1e-6);
    }
    /* Two freedoms have a closed form, which reaches the ends of the allowed range. */
    CHECK_NEAR(robust_quantile(2, PROBABILITY_LEAST), -2 * log1p(-PROBABILITY_LEAST), 1e-9);
    CHECK_NEAR(robust_quantile(2, PROBABILITY_MOST), -2 * log1p(-PROBABILITY_MOST), 1e-3);
}

RUN_TESTS(CASE(the_jacobian_of_every_kind_agrees_with_finite_differences),
          CASE(the_full_gradient_agrees_with_finite_differences_in_both_conventions),
          CASE(so_do_those_of_the_start_with_priors_as_pins),
          CASE(information_on_the_quaternion_weighs_half_the_angle),
          CASE(quantiles_match_the_tables))
