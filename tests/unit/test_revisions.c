/* Revisions, distant robots, blocks and deferred tasks, with whole teams in the simulator. */
#include "solver/blocks.h"
#include "support.h"

#include <stdio.h>

static void give_edge(struct trial *trial, uint32_t robot, size_t edge)
{
    struct graph batch = {.dim = trial->graph->dim};
    struct error error;
    graph_add_edge(&batch, &trial->graph->edges[edge], graph_information(trial->graph, edge));
    graph_sort(&batch);
    if (!node_check_graph(sim_node(trial->sim, robot), &batch, true, &error))
        FAIL_TEST("%s", error.text);
    node_add_graph(sim_node(trial->sim, robot), &batch);
    sim_poke(trial->sim, robot);
    graph_free(&batch);
}

/* About every third closure arrives while the team runs. */
static bool comes_late(const struct graph *graph, size_t e)
{
    return e % 3 == 0 && graph->edges[e].to > graph->edges[e].from + 1;
}

static struct graph early_part(const struct graph *graph)
{
    struct graph early = {.dim = graph->dim};
    for (size_t e = 0; e < graph->edge_count; e++)
        if (!comes_late(graph, e))
            graph_add_edge(&early, &graph->edges[e], graph_information(graph, e));
    graph_sort(&early);
    return early;
}

/* Gives each late edge to the owner of one of its ends. With no interval, the team settles between.
 */
static size_t give_late_edges(struct trial *trial, const struct graph *graph, moment interval)
{
    size_t given = 0;
    trial->graph = graph;
    for (size_t e = 0; e < graph->edge_count; e++) {
        if (!comes_late(graph, e))
            continue;
        uint64_t end = given++ % 2 ? graph->edges[e].from : graph->edges[e].to;
        give_edge(trial, ownership_find(&trial->split.ownership, end), e);
        if (interval)
            trial_run_until(trial, sim_now(trial->sim) + interval);
        else
            trial_run(trial);
    }
    return given;
}

static void check_optimum(struct trial *trial, double optimum)
{
    CHECK_RELATIVE(trial_run(trial), optimum, 1e-7);
    for (uint32_t robot = 0; robot < trial->split.robots; robot++) {
        struct node_status status = trial_status(trial, robot);
        CHECK(status.state == NODE_CONVERGED && status.whole && status.refused == 0);
        CHECK_RELATIVE(status.cost, optimum, 1e-7);
    }
}

TEST(a_new_edge_costs_no_election_unless_a_robot_is_of_the_first_release)
{
    struct graph graph = small_cube(2, 120, 3), early = early_part(&graph);
    double optimum = certified_optimum(&graph);
    for (uint64_t old = 0; old <= 4; old++) {
        struct trial trial;
        trial_init(&trial, &early, 4, LINKS_ALL);
        trial.faults.first_release = old ? UINT64_C(1) << (old - 1) : 0;
        trial_run(&trial);
        uint64_t epoch = trial_status(&trial, 0).epoch;
        size_t given = give_late_edges(&trial, &graph, 0);
        check_optimum(&trial, optimum);
        CHECK(given > 5);
        for (uint32_t robot = 0; robot < 4; robot++)
            CHECK(old ? trial_status(&trial, robot).epoch >= epoch + given
                      : trial_status(&trial, robot).epoch == epoch);
        trial_free(&trial);
    }
    graph_free(&early);
    graph_free(&graph);
}

/* The grid is so small that robots far apart in the chain still meet. */
static struct graph crowded_cube(size_t dim, uint64_t seed)
{
    struct graph graph;
    struct cube_options options = cube_defaults();
    options.dim = dim;
    options.seed = seed;
    options.poses = 90;
    options.side = 7 - dim;
    options.rotation_rmse = 0.03;
    cube_generate(&options, &graph);
    return graph;
}

static size_t count_distant_edges(const struct trial *trial)
{
    size_t count = 0;
    for (size_t e = 0; e < trial->graph->edge_count; e++)
        count += ownership_find(&trial->split.ownership, trial->graph->edges[e].to) >
                 ownership_find(&trial->split.ownership, trial->graph->edges[e].from) + 1;
    return count;
}

TEST(a_chain_of_radios_reaches_the_optimum_of_all_edges)
{
    for (uint64_t seed = 0; seed < 32; seed++) {
        struct graph graph = crowded_cube(2 + seed / 16, seed);
        struct random random = {seed};
        struct trial trial;
        for (size_t e = 0; seed & 4 && e < graph.edge_count; e++)
            graph.edges[e].listing = (enum listing)random_below(&random, 3);
        trial_init_chain(&trial, &graph, 3 + seed % 3, seed & 1);
        trial.settings.method = seed & 2 ? METHOD_AMM : METHOD_TEAM;
        trial.faults.seed = seed;
        trial.faults.loss = trial.faults.reordering = seed & 8 ? 0.1 : 0;
        CHECK(count_distant_edges(&trial) > 0);
        check_optimum(&trial, certified_optimum(&graph));
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(a_chain_of_radios_takes_live_edges_from_one_end)
{
    static const moment intervals[] = {0, MILLISECOND, 7 * MILLISECOND, 40 * MILLISECOND};
    for (uint64_t seed = 0; seed < 32; seed++) {
        struct graph graph = crowded_cube(2 + seed / 16, seed), early = early_part(&graph);
        struct trial trial;
        trial_init_chain(&trial, &early, 3 + seed % 3, seed & 1);
        trial.settings.method = seed & 2 ? METHOD_AMM : METHOD_TEAM;
        trial.faults.seed = seed;
        trial.faults.jitter = MILLISECOND;
        trial.faults.task_time = seed % 5 ? 0 : 5 * MILLISECOND;
        trial_run(&trial);
        CHECK(give_late_edges(&trial, &graph, intervals[seed / 4 % 4]) > 0);
        check_optimum(&trial, certified_optimum(&graph));
        trial_free(&trial);
        graph_free(&early);
        graph_free(&graph);
    }
}

/* An edge that only one end counted would have a share refused, or leave the cost wrong. */
TEST(both_ends_agree_on_live_edges_while_links_come_and_go)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        struct graph graph = crowded_cube(2, seed), early = early_part(&graph);
        struct random random = {seed};
        struct trial trial;
        size_t robots = 4 + seed % 3;
        for (size_t e = 0; e < early.edge_count; e++)
            early.edges[e].listing = (enum listing)random_below(&random, 3);
        trial_init(&trial, &early, robots, seed & 1 ? LINKS_SPARSE : LINKS_ALL);
        trial.settings.silent_after = trial.settings.lost_after = 200 * MILLISECOND;
        trial.faults.seed = seed;
        trial.faults.delay = trial.faults.jitter = 5 * MILLISECOND;
        trial.faults.loss = seed & 2 ? 0.1 : 0;
        trial.faults.task_time = seed & 4 ? 20 * MILLISECOND : 0;
        for (size_t k = 0; k < 12; k++) {
            char cut[64];
            size_t a = random_below(&random, robots);
            size_t b = (a + 1 + random_below(&random, robots - 1)) % robots;
            double from = random_between(&random, 1, 4);
            snprintf(cut, sizeof cut, "%zu%c%zu@%.3f-%.3f", a, k % 3 ? ':' : '/', b, from,
                     from + random_between(&random, 0.1, 3));
            trial_fault(&trial, FAULT_CUT, cut);
        }
        trial_run_until(&trial, SECOND);
        CHECK(give_late_edges(&trial, &graph, 100 * MILLISECOND) > 0);
        check_optimum(&trial, certified_optimum(&graph));
        trial_free(&trial);
        graph_free(&early);
        graph_free(&graph);
    }
}

TEST(one_robot_cuts_a_dense_cube_into_blocks_and_needs_few_rounds)
{
    for (size_t poses = 1000; poses <= 4000; poses *= 2) {
        struct graph graph = small_cube(3, poses, 1);
        struct subgraph subgraph;
        struct trial trial;
        subgraph_from_graph(&subgraph, &graph);
        blocks_cut(&subgraph, 0);
        CHECK(subgraph.blocks.count > 1);
        trial_init(&trial, &graph, 1, LINKS_HUB);
        trial_run(&trial);
        check_certified(&trial);
        struct node_status status = trial_status(&trial, 0);
        CHECK(status.state == NODE_CONVERGED && status.start_rounds + status.round <= 36);
        trial_free(&trial);
        subgraph_free(&subgraph);
        graph_free(&graph);
    }
}

static struct result run_with_tasks(const struct graph *graph, uint64_t seed, moment task_time)
{
    struct trial trial;
    struct result result;
    trial_init(&trial, graph, 6, seed & 1 ? LINKS_SPARSE : LINKS_NEIGHBOURS);
    trial.settings.method = seed & 2 ? METHOD_AMM : METHOD_TEAM;
    trial.settings.robust = seed & 4;
    trial.faults.seed = seed;
    trial.faults.task_time = task_time;
    trial_run(&trial);
    CHECK(sim_now(trial.sim) > task_time && trial_status(&trial, 0).epoch == 1);
    sim_result(trial.sim, &result);
    trial_free(&trial);
    return result;
}

/* A task may take longer than a link's timeout, since the robot goes on talking. */
TEST(deferred_tasks_give_the_same_costs_to_the_bit)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        struct graph graph = small_cube(2 + seed % 2, 120, seed);
        struct result prompt = run_with_tasks(&graph, seed, 0);
        struct result late = run_with_tasks(&graph, seed, seed & 2 ? 5 * MILLISECOND : 6 * SECOND);
        CHECK(late.trace.count == prompt.trace.count && late.trace.count > 2);
        for (size_t k = 0; k < late.trace.count; k++)
            CHECK(late.trace.rows[k].cost == prompt.trace.rows[k].cost);
        result_free(&prompt);
        result_free(&late);
        graph_free(&graph);
    }
}

RUN_TESTS(CASE(a_new_edge_costs_no_election_unless_a_robot_is_of_the_first_release),
          CASE(a_chain_of_radios_reaches_the_optimum_of_all_edges),
          CASE(a_chain_of_radios_takes_live_edges_from_one_end),
          CASE(both_ends_agree_on_live_edges_while_links_come_and_go),
          CASE(one_robot_cuts_a_dense_cube_into_blocks_and_needs_few_rounds),
          CASE(deferred_tasks_give_the_same_costs_to_the_bit))
