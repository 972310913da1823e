/* Whole teams in the simulator, with no faults. */
#include "solver/blocks.h"
#include "solver/chordal.h"
#include "support.h"

static struct result run_method(const struct graph *graph, enum method method, uint64_t rounds)
{
    struct trial trial;
    struct result result;
    trial_init(&trial, graph, 6, LINKS_NEIGHBOURS);
    trial.settings.method = method;
    trial.settings.from_vertices = trial.settings.exact_rounds = true;
    trial.settings.rounds = rounds;
    double cost = trial_run(&trial);
    sim_result(trial.sim, &result);
    CHECK(result.rounds == rounds && result.trace.count == rounds + 1);
    CHECK_RELATIVE(result.trace.rows[rounds].cost, cost, 1e-11);
    trial_free(&trial);
    return result;
}

/* The chained odometry is a poor start, which puts the guards to work. */
TEST(no_method_raises_its_cost_or_ceiling)
{
    for (size_t trial = 0; trial < 2 * (size_t)METHOD_COUNT; trial++) {
        struct graph graph = small_cube(2 + trial % 2, 300, trial);
        enum method method = (enum method)(trial / 2);
        struct result result = run_method(&graph, method, 150);
        const struct trace_row *rows = result.trace.rows;
        for (size_t k = 1; k < result.trace.count; k++) {
            CHECK(rows[k].cost + rows[k].credit <=
                  (rows[k - 1].cost + rows[k - 1].credit) * (1 + 1e-12));
            CHECK(method == METHOD_AMM ? rows[k].credit > 0 : rows[k].credit == 0);
        }
        result_free(&result);
        graph_free(&graph);
    }
}

TEST(each_method_is_ahead_of_the_one_it_improves_on)
{
    static const enum method order[] = {METHOD_MM, METHOD_AMM_STRICT, METHOD_AMM, METHOD_TEAM};
    struct graph graph = small_cube(2, 900, 3);
    struct subgraph subgraph;
    double *poses = graph_poses(&graph), before = INFINITY;
    subgraph_from_graph(&subgraph, &graph);
    blocks_keep_whole(&subgraph);
    chordal_solve(&subgraph, poses);
    set_poses(&graph, poses);
    for (size_t k = 0; k < COUNT_OF(order); k++) {
        struct result result = run_method(&graph, order[k], 40);
        CHECK(result.trace.rows[40].cost < before);
        before = result.trace.rows[40].cost;
        result_free(&result);
    }
    subgraph_free(&subgraph);
    free(poses);
    graph_free(&graph);
}

TEST(every_method_start_and_network_reaches_the_certified_optimum)
{
    static const uint64_t rounds[] = {10,  17,  595,  345,  295,  3915, 195,  395,
                                      345, 271, 1631, 1851, 4641, 1311, 441,  851,
                                      17,  17,  971,  1811, 3451, 211,  1681, 1501};
    for (size_t k = 0; k < COUNT_OF(rounds); k++) {
        struct graph graph = small_cube(2 + k % 2, 30 + 2 * k, k);
        struct trial trial;
        trial_init(&trial, &graph, 2 + k % 7, (enum split_links)(k % 3));
        trial.settings.method = (enum method)(k / 2 % METHOD_COUNT);
        trial.settings.start = (enum start)(k / 8);
        trial.settings.rounds = 100000;
        CHECK_RELATIVE(trial_run(&trial), certified_optimum(&graph), 1e-7);
        CHECK(trial_status(&trial, 0).state == NODE_CONVERGED);
        check_rounds(&trial, rounds[k]);
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(the_round_limit_is_not_called_convergence)
{
    struct graph graph = small_cube(3, 300, 1);
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        struct trial trial;
        trial_init(&trial, &graph, 5, LINKS_HUB);
        trial.settings.method = method;
        trial.settings.rounds = 3;
        trial_run(&trial);
        CHECK(trial_status(&trial, 4).state == NODE_ROUND_LIMIT &&
              trial_status(&trial, 4).round == 3);
        trial_free(&trial);
    }
    graph_free(&graph);
}

/* So dense a team sends its shares by way of the root, and the root needs its two-grid cycle. */
TEST(a_large_dense_team_converges)
{
    struct graph graph;
    struct trial trial;
    struct cube_options options = cube_defaults();
    options.poses = 1600;
    options.side = 8;
    cube_generate(&options, &graph);
    trial_init(&trial, &graph, 40, LINKS_HUB);
    trial_run(&trial);
    check_certified(&trial);
    check_rounds(&trial, 28);
    struct node_status status = trial_status(&trial, 39);
    const struct node *node = sim_node(trial.sim, 39);
    CHECK(node_link(node, 1)->received < 5 && node_link(node, 0)->received > 2 * status.round);
    trial_free(&trial);
    graph_free(&graph);
}

/* The anchors are pose 3, which is fixed, and pose 10, the lowest of the other component. */
TEST(each_component_stays_at_its_anchor)
{
    struct random random = {4};
    struct graph graph = {.dim = 3};
    double truth[20][POSE_MAX];
    for (size_t i = 0; i < 20; i++)
        random_pose(&random, 3, 5, truth[i]);
    for (size_t i = 0; i < 20; i++)
        add_exact_edge(&graph, i, i / 10 * 10 + (i + 3) % 10, truth[i],
                       truth[i / 10 * 10 + (i + 3) % 10], 7, 3);
    graph_sort(&graph);
    pose_to_coordinates(3, truth[3], graph.vertices[3].value);
    pose_to_coordinates(3, truth[10], graph.vertices[10].value);
    graph.vertices[3].given = graph.vertices[3].fixed = graph.vertices[10].given = true;
    for (size_t robots = 1; robots <= 25; robots += 3) {
        struct trial trial;
        trial_init(&trial, &graph, robots, (enum split_links)(robots % 2));
        trial_run(&trial);
        double *poses = trial_poses(&trial);
        for (size_t k = 0; k < 20 * (size_t)POSE_MAX; k++)
            CHECK_NEAR(poses[k], truth[k / POSE_MAX][k % POSE_MAX], 1e-7);
        free(poses);
        trial_free(&trial);
    }
    graph_free(&graph);
}

TEST(an_edge_that_one_robot_knows_is_handed_over_and_repeats_count)
{
    struct graph graph = small_cube(2, 120, 9);
    struct random random = {9};
    for (size_t e = 0, count = graph.edge_count; e < count; e += 3) {
        double information[INFORMATION_MAX];
        struct edge edge = graph.edges[e];
        copy_doubles(information, graph_information(&graph, e), information_size(2));
        graph_add_edge(&graph, &edge, information);
        graph.edges[e].listing = graph.edges[graph.edge_count - 1].listing =
            (enum listing)random_below(&random, 3);
    }
    struct trial trial;
    trial_init(&trial, &graph, 6, LINKS_NEIGHBOURS);
    double optimum = certified_optimum(&graph);
    CHECK_RELATIVE(trial_run(&trial), optimum, 1e-8);
    CHECK_RELATIVE(trial_status(&trial, 3).cost, optimum, 1e-8);
    CHECK(node_ledger(sim_node(trial.sim, 3))->entry_count > trial.split.parts[3].graph.edge_count);
    trial_free(&trial);
    graph_free(&graph);
}

TEST(edges_with_no_weight_on_one_part_are_solved)
{
    static const uint64_t rounds[] = {154, 31, 9, 10, 36, 18, 253, 10};
    for (size_t seed = 0; seed < COUNT_OF(rounds); seed++) {
        struct graph graph = small_cube(2 + seed % 2, 100, seed);
        for (size_t e = seed; e < graph.edge_count; e += 5)
            if (graph.edges[e].to > graph.edges[e].from + 1 || graph.edges[e].to == 99)
                *(e % 2 ? &graph.edges[e].kappa : &graph.edges[e].tau) = 0;
        struct trial trial;
        trial_init(&trial, &graph, 4, LINKS_HUB);
        CHECK_RELATIVE(trial_run(&trial), certified_optimum(&graph), 1e-7);
        check_rounds(&trial, rounds[seed]);
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(the_scale_of_the_weights_does_not_matter)
{
    struct graph graph = small_cube(3, 150, 2);
    double optimum = certified_optimum(&graph), scale = 1;
    for (size_t k = 0; k < 2; k++) {
        for (size_t e = 0; e < graph.edge_count; e++) {
            graph.edges[e].kappa *= k ? 1e40 : 1e-20;
            graph.edges[e].tau *= k ? 1e40 : 1e-20;
        }
        scale *= k ? 1e40 : 1e-20;
        struct trial trial;
        trial_init(&trial, &graph, 4, LINKS_HUB);
        CHECK_RELATIVE(trial_run(&trial) / scale, optimum, 1e-8);
        check_rounds(&trial, 13);
        trial_free(&trial);
    }
    graph_free(&graph);
}

RUN_TESTS(CASE(no_method_raises_its_cost_or_ceiling),
          CASE(each_method_is_ahead_of_the_one_it_improves_on),
          CASE(every_method_start_and_network_reaches_the_certified_optimum),
          CASE(the_round_limit_is_not_called_convergence), CASE(a_large_dense_team_converges),
          CASE(each_component_stays_at_its_anchor),
          CASE(an_edge_that_one_robot_knows_is_handed_over_and_repeats_count),
          CASE(edges_with_no_weight_on_one_part_are_solved),
          CASE(the_scale_of_the_weights_does_not_matter))
