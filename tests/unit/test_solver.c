#include "graph/layout.h"
#include "solver/amm.h"
#include "solver/blocks.h"
#include "solver/certificate.h"
#include "solver/chordal.h"
#include "solver/robust.h"
#include "solver/stopping.h"
#include "solver/surrogate.h"
#include "support.h"

enum {
    POSES = 40,
    HALF = POSES / 2,
};

/* One of two robots' subgraph. Its own half of `poses` comes first, and all the others are remote
 * poses. */
static void half_subgraph(struct subgraph *subgraph, const struct graph *graph, size_t side)
{
    subgraph_init(subgraph, graph->dim, HALF, graph->edge_count);
    for (size_t own_ends = 2; own_ends > 0; own_ends--)
        for (size_t e = 0; e < graph->edge_count; e++) {
            const struct edge *edge = &graph->edges[e];
            struct term term = {(uint32_t)((edge->from + side * HALF) % POSES),
                                (uint32_t)((edge->to + side * HALF) % POSES), edge->kappa,
                                edge->tau};
            double measured[POSE_MAX];
            pose_from_coordinates(graph->dim, edge->measured, measured);
            if ((size_t)(term.i < HALF) + (term.j < HALF) == own_ends)
                subgraph_add(subgraph, term, measured);
        }
    subgraph_finish(subgraph);
    blocks_keep_whole(subgraph);
    subgraph->total = POSES;
}

static void scatter(struct random *random, size_t dim, double *poses)
{
    for (size_t i = 0; i < POSES; i++)
        random_pose(random, dim, 3, poses + i * pose_size(dim));
}

static void nudge(const struct problem *problem, const double *poses, size_t at, double amount,
                  double *out)
{
    double step[POSES * FREEDOMS_MAX] = {0};
    step[at] = amount;
    problem_move(problem, POSES, poses, step, out);
}

TEST(gradients_match_finite_differences)
{
    struct random random = {1};
    for (size_t trial = 0; trial < 6; trial++) {
        struct graph graph = small_cube(2 + trial % 2, POSES, trial);
        struct subgraph subgraph;
        struct problem problem;
        double poses[POSES * POSE_MAX], moved[POSES * POSE_MAX];
        double gradient[POSES * FREEDOMS_MAX], unused[POSES * FREEDOMS_MAX];
        subgraph_from_graph(&subgraph, &graph);
        blocks_keep_whole(&subgraph);
        problem_init(&problem, &subgraph, (enum model)(trial / 2));
        scatter(&random, graph.dim, poses);
        problem_pin(&problem, (uint32_t[]){3}, 1, poses);
        /* The pin must pull, but no harder than an edge, or its cost would hide all else. */
        random_pose(&random, graph.dim, 3, poses + 3 * pose_size(graph.dim));
        CHECK(problem.pin_count == (problem.model == MODEL_ROTATION));
        if (problem.pin_count)
            problem.pins->kappa = graph.edges->kappa;
        double cost = problem_gradient(&problem, poses, gradient);
        if (problem.model == MODEL_POSE)
            CHECK_RELATIVE(cost, layout_cost(&graph, poses), 1e-13);
        for (size_t at = 0; at < POSES * problem.freedoms; at++) {
            nudge(&problem, poses, at, 1e-5, moved);
            double ahead = problem_gradient(&problem, moved, unused);
            nudge(&problem, poses, at, -1e-5, moved);
            CHECK_NEAR(gradient[at], (ahead - problem_gradient(&problem, moved, unused)) / 4e-5,
                       1e-8 * cost);
        }
        problem_free(&problem);
        subgraph_free(&subgraph);
        graph_free(&graph);
    }
}

/* G(at | around) of one robot, in units of F. */
static double surrogate(const struct subgraph *subgraph, const double *at, const double *around,
                        double *gradient)
{
    struct subgraph inner = subgraph_inner(subgraph);
    struct problem problem;
    double *midpoints = NEW(double, (subgraph->term_count * POSE_MAX));
    problem_init(&problem, &inner, MODEL_POSE);
    surrogate_midpoints(subgraph, around, midpoints);
    double value = problem_gradient(&problem, at, gradient) / 2;
    value += surrogate_ties(subgraph, at, midpoints, around, gradient);
    free(midpoints);
    return value;
}

static double team_surrogate(const struct subgraph *subgraphs, const double *at,
                             const double *around)
{
    size_t half = HALF * pose_size(subgraphs->dim);
    double turned[2][POSES * POSE_MAX], gradient[POSES * TWIST_MAX];
    for (size_t k = 0; k < 2; k++) {
        copy_doubles(turned[k], (k ? around : at) + half, half);
        copy_doubles(turned[k] + half, k ? around : at, half);
    }
    return surrogate(&subgraphs[0], at, around, gradient) +
           surrogate(&subgraphs[1], turned[0], turned[1], gradient);
}

TEST(the_surrogate_bounds_the_cost_and_touches_it)
{
    struct random random = {2};
    for (size_t trial = 0; trial < 60; trial++) {
        struct graph graph = small_cube(2 + trial % 2, POSES, trial);
        struct subgraph subgraphs[2];
        struct problem problem;
        double around[POSES * POSE_MAX], at[POSES * POSE_MAX], step[POSES * TWIST_MAX];
        half_subgraph(&subgraphs[0], &graph, 0);
        half_subgraph(&subgraphs[1], &graph, 1);
        CHECK(subgraphs->shared_end > subgraphs->inner_end);
        problem_init(&problem, subgraphs, MODEL_POSE);
        scatter(&random, graph.dim, around);
        for (size_t k = 0; k < COUNT_OF(step); k++)
            step[k] = random_normal(&random) * pow(10, -(double)(trial % 5));
        problem_move(&problem, POSES, around, step, at);
        CHECK_RELATIVE(team_surrogate(subgraphs, around, around), layout_cost(&graph, around) / 2,
                       1e-13);
        CHECK(team_surrogate(subgraphs, at, around) > layout_cost(&graph, at) / 2);

        double gradient[POSES * TWIST_MAX], unused[POSES * TWIST_MAX], moved[POSES * POSE_MAX];
        double value = surrogate(subgraphs, at, around, gradient);
        for (size_t k = trial % 3; k < HALF * problem.freedoms; k += 3) {
            nudge(&problem, at, k, 1e-5, moved);
            double ahead = surrogate(subgraphs, moved, around, unused);
            nudge(&problem, at, k, -1e-5, moved);
            CHECK_NEAR(gradient[k], (ahead - surrogate(subgraphs, moved, around, unused)) / 2e-5,
                       1e-8 * value);
        }
        subgraph_free(&subgraphs[0]);
        subgraph_free(&subgraphs[1]);
        graph_free(&graph);
    }
}

/* Two robots run AMM-Chordal on `poses`, with pose 0 pinned. */
static void run_chordal(const struct subgraph *subgraphs, enum model model, double *poses)
{
    size_t half = HALF * pose_size(subgraphs->dim);
    struct problem problems[2];
    struct amm robots[2];
    for (size_t side = 0; side < 2; side++) {
        problem_init(&problems[side], &subgraphs[side], model);
        problem_pin(&problems[side], (uint32_t[]){0}, !side, poses);
        amm_init(&robots[side], &problems[side], METHOD_AMM, poses + side * half);
    }
    for (size_t round = 0; round < 2000; round++) {
        for (size_t side = 0; side < 2; side++)
            copy_doubles(robots[side].poses + half, robots[!side].poses, half);
        for (size_t side = 0; side < 2; side++) {
            amm_observe(&robots[side]);
            amm_step(&robots[side]);
        }
    }
    for (size_t side = 0; side < 2; side++) {
        copy_doubles(poses + side * half, robots[side].poses, half);
        amm_free(&robots[side]);
        problem_free(&problems[side]);
    }
}

TEST(amm_chordal_converges_to_the_central_chordal_solution)
{
    for (size_t dim = 2; dim <= 3; dim++) {
        struct graph graph = small_cube(dim, POSES, 5);
        struct subgraph whole, subgraphs[2];
        double central[POSES * POSE_MAX], poses[POSES * POSE_MAX];
        subgraph_from_graph(&whole, &graph);
        blocks_keep_whole(&whole);
        chordal_solve(&whole, central);
        for (size_t side = 0; side < 2; side++) {
            half_subgraph(&subgraphs[side], &graph, side);
            chordal_solve(&subgraphs[side], poses + side * HALF * pose_size(dim));
        }
        CHECK(layout_cost(&graph, poses) > 100 * layout_cost(&graph, central));
        run_chordal(subgraphs, MODEL_ROTATION, poses);
        chordal_project(dim, POSES, poses);
        run_chordal(subgraphs, MODEL_TRANSLATION, poses);
        layout_place(&graph, poses);
        layout_place(&graph, central);
        for (size_t k = 0; k < POSES * pose_size(dim); k++)
            CHECK_NEAR(poses[k], central[k], 1e-6);
        subgraph_free(&whole);
        subgraph_free(&subgraphs[0]);
        subgraph_free(&subgraphs[1]);
        graph_free(&graph);
    }
}

TEST(a_factor_solves_its_matrix_and_refuses_an_indefinite_one)
{
    static const size_t tiles[] = {1, 2, 3, 6};
    struct random random = {3};
    struct index_pair pairs[3 * POSES];
    for (size_t k = 0; k < COUNT_OF(pairs); k++)
        pairs[k] = (struct index_pair){
            (uint32_t)(k % POSES), (uint32_t)((k + 1 + random_below(&random, POSES - 1)) % POSES)};
    struct pattern *pattern = pattern_new(POSES, pairs, COUNT_OF(pairs));
    for (size_t b = 0; b < COUNT_OF(tiles); b++) {
        size_t n = tiles[b];
        struct factor *factor = factor_new(pattern, n);
        double wanted[POSES * TWIST_MAX] = {0}, right[POSES * TWIST_MAX] = {0},
                              values[TILE_ENTRIES_MAX];
        for (size_t k = 0; k < POSES * n; k++)
            right[k] = 50 * (wanted[k] = random_normal(&random));
        for (const struct index_pair *pair = pairs; pair < pairs + COUNT_OF(pairs); pair++) {
            for (size_t k = 0; k < n * n; k++) {
                values[k] = random_between(&random, -1, 1);
                right[pair->row * n + k / n] += values[k] * wanted[pair->column * n + k % n];
                right[pair->column * n + k % n] += values[k] * wanted[pair->row * n + k / n];
            }
            factor_add(factor, pair->row, pair->column, values);
        }
        CHECK(!factor_exactly(factor));
        for (uint32_t i = 0; i < POSES; i++)
            factor_add_diagonal(factor, i, (double[]){50, 50, 50, 50, 50, 50});
        CHECK(factor_exactly(factor));
        factor_solve(factor, right, 1);
        for (size_t k = 0; k < POSES * n; k++)
            CHECK_NEAR(right[k], wanted[k], 1e-12);
        factor_add_diagonal(factor, 7, (double[TWIST_MAX]){NAN});
        CHECK(!factor_exactly(factor));
        factor_free(factor);
    }
    pattern_free(pattern);
}

static struct certificate certify(const struct graph *graph, const double *poses)
{
    struct subgraph subgraph;
    subgraph_from_graph(&subgraph, graph);
    blocks_keep_whole(&subgraph);
    struct certificate result = certificate_check(&subgraph, poses, 1e-6);
    subgraph_free(&subgraph);
    return result;
}

TEST(the_certificate_passes_an_optimum_and_nothing_near_it)
{
    for (size_t dim = 2; dim <= 3; dim++) {
        struct graph graph = small_cube(dim, 200, 7);
        struct trial trial;
        trial_init(&trial, &graph, 3, LINKS_HUB);
        double cost = trial_run(&trial), *poses = trial_poses(&trial);
        struct certificate best = certify(&graph, poses);
        CHECK(best.certified);
        CHECK_RELATIVE(best.cost, cost, 1e-12);
        CHECK_RELATIVE(best.lower_bound, cost * (1 - 1e-6), 1e-9);
        double *pose = poses + 77 * pose_size(dim), before[POSE_MAX];
        copy_doubles(before, pose, pose_size(dim));
        for (size_t axis = 0; axis < twist_size(dim); axis++) {
            double twist[TWIST_MAX] = {0};
            twist[axis] = 2e-3;
            pose_retract(dim, before, twist, pose);
            struct certificate near = certify(&graph, poses);
            CHECK(!near.certified && near.cost < cost * 1.01 &&
                  near.gradient_norm > best.gradient_norm);
        }
        free(poses);
        trial_free(&trial);
        graph_free(&graph);
    }
}

/* Every edge of the ring measures "no motion", and the poses turn once around on the spot. */
TEST(a_ring_wound_once_too_often_is_a_minimum_but_is_not_certified)
{
    struct graph graph = {.dim = 2};
    double rest[POSE_MAX], poses[POSES * POSE_MAX];
    pose_identity(2, rest);
    for (size_t i = 0; i < POSES; i++) {
        add_exact_edge(&graph, i, (i + 1) % POSES, rest, rest, 10, 10);
        pose_exp(2, (double[]){0, 0, 2 * M_PI * (double)i / POSES}, poses + i * pose_size(2));
    }
    struct certificate wound = certify(&graph, poses);
    CHECK(wound.gradient_norm < 1e-10 && wound.cost > 1 && !wound.certified);

    struct trial trial;
    poses[pose_size(2) + 2] += 0.1;
    set_poses(&graph, poses);
    trial_init(&trial, &graph, 2, LINKS_HUB);
    trial.settings.from_vertices = true;
    CHECK_RELATIVE(trial_run(&trial), wound.cost, 1e-8);
    trial_free(&trial);
    CHECK_NEAR(certified_optimum(&graph), 0, 1e-20);
    graph_free(&graph);
}

/* Returns the true gap at the first record for which the rule is met. */
static double gap_at_stop(double fast_part, double slow_part, double slow_rate)
{
    struct stopping rule = {0};
    for (int k = 0;; k++) {
        double gap = fast_part * pow(0.3, k) + slow_part * pow(slow_rate, k);
        stopping_record(&rule, 1 + gap);
        if (stopping_met(&rule, 1e-9, 1e-25))
            return gap;
    }
}

TEST(the_stopping_rule_waits_for_a_swinging_cost_to_settle)
{
    /* A quick fall, a swing that lasts half the run and ends where it began, and a further fall. */
    struct stopping rule = {0};
    for (int round = 0; round <= 4000; round++) {
        double gap = round < 2000 ? 1e-4 + 1.0 / (1 + round) - 1.0 / 2000
                                  : 1e-4 + 1e-4 * sin(M_PI * (round - 2000) / 2000);
        stopping_record(&rule, 1 + gap);
        assert_false(stopping_met(&rule, 1e-9, 1e-25));
    }
    for (int round = 0; round < 20000; round++)
        stopping_record(&rule, 1 + 1e-4 * pow(0.9, round));
    assert_true(stopping_met(&rule, 1e-9, 1e-25));
}

TEST(the_stopping_rule_sees_a_slow_fall_behind_a_fast_one)
{
    CHECK(gap_at_stop(1, 0, 0) <= 1e-9 && gap_at_stop(1, 0, 0) > 1e-11);
    CHECK(gap_at_stop(1, 1e-3, 0.9) <= 2e-9);
    CHECK(gap_at_stop(1, 1e-6, 0.99) <= 2e-9);
    CHECK(gap_at_stop(1, 1e-4, 0.9999) <= 2e-9);
}

TEST(robust_thresholds_are_chi_squared_quantiles_and_weights_harden)
{
    CHECK_NEAR(robust_threshold(2, 0.99), 11.3449, 1e-4);
    CHECK_NEAR(robust_threshold(3, 0.99), 16.8119, 1e-4);
    CHECK_NEAR(robust_threshold(3, 0.5), 5.3481, 1e-4);
    double mu = robust_first_mu(1e4, 10);
    CHECK(robust_weight(1e4, 10, mu) > 0 &&
          robust_weight(100, 10, mu) > robust_weight(1e4, 10, mu));
    CHECK(robust_weight(9, 10, 100) == 1 && robust_weight(11, 10, 100) == 0);
    CHECK(robust_weight(10, 10, 0) == 1 && robust_weight(10.001, 10, 0) == 0);
}

RUN_TESTS(CASE(gradients_match_finite_differences),
          CASE(the_surrogate_bounds_the_cost_and_touches_it),
          CASE(amm_chordal_converges_to_the_central_chordal_solution),
          CASE(a_factor_solves_its_matrix_and_refuses_an_indefinite_one),
          CASE(the_certificate_passes_an_optimum_and_nothing_near_it),
          CASE(a_ring_wound_once_too_often_is_a_minimum_but_is_not_certified),
          CASE(the_stopping_rule_waits_for_a_swinging_cost_to_settle),
          CASE(the_stopping_rule_sees_a_slow_fall_behind_a_fast_one),
          CASE(robust_thresholds_are_chi_squared_quantiles_and_weights_harden))
