/* Measurements that arrive while the team runs, and false loop closures, in the simulator. */
#include "support.h"

static void start_empty(struct trial *trial)
{
    for (size_t k = 0; k < trial->split.robots; k++) {
        graph_free(&trial->split.parts[k].graph);
        trial->split.parts[k].graph.dim = trial->graph->dim;
    }
    trial_start(trial);
}

static void give(struct trial *trial, uint32_t robot, struct graph *batch)
{
    struct error error;
    graph_sort(batch);
    CHECK(node_check_graph(sim_node(trial->sim, robot), batch, true, &error));
    node_add_graph(sim_node(trial->sim, robot), batch);
    sim_poke(trial->sim, robot);
    graph_free(batch);
}

/* Gives a pose's owner the pose, and the edges that the graph lists as ending there. */
static void give_pose(struct trial *trial, uint64_t id)
{
    const struct graph *graph = trial->graph;
    struct graph batch = {.dim = graph->dim};
    graph_set_vertex(&batch, id, graph->vertices[id].value);
    for (size_t e = 0; e < graph->edge_count; e++)
        if (graph->edges[e].to == id)
            graph_add_edge(&batch, &graph->edges[e], graph_information(graph, e));
    give(trial, ownership_find(&trial->split.ownership, id), &batch);
}

static void replay(struct trial *trial, moment interval)
{
    size_t robots = trial->split.robots, each = trial->graph->vertex_count / robots;
    for (size_t step = 0; step < each; step++) {
        for (size_t robot = 0; robot < robots; robot++)
            give_pose(trial, robot * each + step);
        give_pose(trial, step); /* a retry */
        trial_run_until(trial, sim_now(trial->sim) + interval);
    }
}

TEST(a_replay_ends_at_the_batch_optimum_whatever_the_pace_and_the_network)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        size_t robots = 2 + seed % 4;
        struct graph graph = small_cube(2 + seed / 4 % 2, 40 * robots, seed);
        struct trial trial;
        trial_init(&trial, &graph, robots, LINKS_ALL);
        trial.faults.seed = seed;
        trial.faults.delay = trial.faults.jitter = (seed % 3 ? 20 : 1) * MILLISECOND;
        trial.faults.loss = seed % 5 ? 0 : 0.2;
        trial.settings.method = seed % 6 == 5 ? METHOD_AMM : METHOD_TEAM;
        if (seed >= 12)
            trial_fault(&trial, FAULT_CUT, "1@1-9");
        start_empty(&trial);
        replay(&trial, (seed % 2 ? 30 : 300) * MILLISECOND);
        double optimum = certified_optimum(&graph);
        CHECK_RELATIVE(trial_run(&trial), optimum, 1e-7);
        CHECK_RELATIVE(trial_status(&trial, 0).cost, optimum, 1e-7);
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(the_team_keeps_working_while_closures_never_stop_coming)
{
    struct graph graph = small_cube(2, 1200, 1);
    struct trial trial;
    trial_init(&trial, &graph, 6, LINKS_ALL);
    trial.faults.delay = 30 * MILLISECOND;
    start_empty(&trial);
    replay(&trial, 50 * MILLISECOND);
    CHECK(trial_status(&trial, 3).round > 20);
    trial_free(&trial);
    graph_free(&graph);
}

static void give_edge(struct trial *trial, uint32_t robot, uint64_t from, uint64_t to,
                      const double *coordinates)
{
    struct graph batch = {.dim = 2};
    double origin[POSE_MAX], measured[POSE_MAX];
    pose_identity(2, origin);
    pose_from_coordinates(2, coordinates, measured);
    add_exact_edge(&batch, from, to, origin, measured, 1000, 100);
    give(trial, robot, &batch);
}

static void check_pose(const struct trial *trial, uint32_t robot, uint64_t id,
                       const double *expected)
{
    struct graph poses = {0};
    ledger_export(node_ledger(sim_node(trial->sim, robot)), &poses);
    for (size_t k = 0; k < 3; k++)
        CHECK_NEAR(poses.vertices[graph_find(&poses, id)].value[k], expected[k], 1e-6);
    graph_free(&poses);
}

/* Robot 0 drives 8 m and robot 1 drives 5 m, each along the x axis of its own frame. */
static void drive_apart(struct trial *trial, struct graph *ids, bool robust)
{
    *ids = (struct graph){.dim = 2};
    for (uint64_t id = 0; id < 200; id++)
        graph_vertex(ids, id);
    trial_init(trial, ids, 2, LINKS_ALL);
    trial->settings.robust = robust;
    start_empty(trial);
    for (uint64_t k = 0; k < 8; k++) {
        give_edge(trial, 0, k, k + 1, (double[]){1, 0, 0});
        if (k < 5)
            give_edge(trial, 1, 100 + k, 101 + k, (double[]){1, 0, 0});
    }
    trial_run(trial);
}

TEST(odometry_alone_wakes_nobody)
{
    struct graph ids;
    struct trial trial;
    drive_apart(&trial, &ids, false);
    uint64_t bytes = trial_status(&trial, 1).bytes_sent;
    give_edge(&trial, 1, 105, 106, (double[]){0, 2, 1});
    check_pose(&trial, 1, 106, (double[]){5, 2, 1});
    trial_run(&trial);
    CHECK(trial_status(&trial, 1).state == NODE_CONVERGED &&
          trial_status(&trial, 1).bytes_sent == bytes);
    trial_free(&trial);
    graph_free(&ids);
}

TEST(an_edge_waits_for_its_pose_and_then_moves_the_smaller_group)
{
    struct graph ids;
    struct trial trial;
    drive_apart(&trial, &ids, false);
    give_edge(&trial, 0, 2, 106, (double[]){0, 6, M_PI_2});
    trial_run(&trial);
    CHECK(node_ledger(sim_node(trial.sim, 1))->waiting == 1);
    check_pose(&trial, 1, 105, (double[]){5, 0, 0});
    give_edge(&trial, 1, 105, 106, (double[]){1, 0, 0});
    trial_run(&trial);
    check_pose(&trial, 0, 8, (double[]){8, 0, 0});
    check_pose(&trial, 1, 100, (double[]){2, 0, M_PI_2});
    trial_free(&trial);
    graph_free(&ids);
}

static size_t count_rejected(const struct trial *trial, uint32_t robot)
{
    const struct ledger *ledger = node_ledger(sim_node(trial->sim, robot));
    size_t count = 0;
    for (size_t e = 0; e < ledger->entry_count; e++)
        count += ledger->entries[e].rejected;
    return count;
}

/* Robot 1 really drives 3 m to the left of robot 0, but two false closures come first. */
TEST(later_evidence_overturns_a_false_alignment_and_readmits_a_rejected_edge)
{
    struct graph ids;
    struct trial trial;
    drive_apart(&trial, &ids, true);
    give_edge(&trial, 0, 1, 101, (double[]){0, -20, 0});
    give_edge(&trial, 0, 2, 102, (double[]){0, -20, 0});
    give_edge(&trial, 1, 3, 103, (double[]){0, 3, 0});
    trial_run(&trial);
    CHECK(count_rejected(&trial, 0) == 1 && count_rejected(&trial, 1) == 1);
    check_pose(&trial, 1, 100, (double[]){0, -20, 0});
    for (uint64_t k = 0; k < 6; k += 2)
        give_edge(&trial, 1, k, 100 + k, (double[]){0, 3, 0});
    trial_run(&trial);
    CHECK(count_rejected(&trial, 0) == 2 && count_rejected(&trial, 1) == 2);
    check_pose(&trial, 1, 100, (double[]){0, 3, 0});
    check_pose(&trial, 0, 0, (double[]){0, 0, 0});
    trial_free(&trial);
    graph_free(&ids);
}

static void check_verdicts(const struct trial *trial, const struct idmap *falsified,
                           size_t closures)
{
    const struct graph *graph = trial->graph;
    size_t lost = 0;
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        bool rejected[2];
        for (size_t end = 0; end < 2; end++) {
            uint32_t robot = ownership_find(&trial->split.ownership, end ? edge->to : edge->from);
            const struct ledger *ledger = node_ledger(sim_node(trial->sim, robot));
            rejected[end] =
                ledger->entries[idmap_find(&ledger->entry_index, edge_key(graph->dim, edge, 0))]
                    .rejected;
        }
        bool is_false = idmap_find(falsified, e) != NONE;
        CHECK(rejected[0] == rejected[1] && (rejected[0] || !is_false));
        lost += rejected[0] && !is_false;
    }
    CHECK(lost <= 1 + closures / 50);
}

TEST(false_closures_are_rejected_at_both_ends_also_under_faults_and_live)
{
    for (uint64_t seed = 0; seed < 12; seed++) {
        struct graph graph = small_cube(2 + seed % 2, 240, seed);
        struct random random = {seed};
        struct idmap falsified = {0};
        for (size_t e = 0; e < graph.edge_count; e++)
            if (graph.edges[e].to > graph.edges[e].from + 1 && random_unit(&random) < 0.3) {
                double wrong[POSE_MAX];
                random_pose(&random, graph.dim, 5, wrong);
                pose_to_coordinates(graph.dim, wrong, graph.edges[e].measured);
                idmap_claim(&falsified, e, 0);
            }
        struct trial trial;
        trial_init(&trial, &graph, 4, LINKS_ALL);
        trial.settings.robust = true;
        trial.faults.delay = 10 * MILLISECOND;
        if (seed % 3 == 1) {
            trial_fault(&trial, FAULT_CUT, "1@1-12");
            trial_fault(&trial, FAULT_WIPE, "0@14-15");
            trial_fault(&trial, FAULT_CRASH, "2@30-31");
        } else if (seed % 3 == 2) {
            start_empty(&trial);
            replay(&trial, 200 * MILLISECOND);
        }
        trial_run(&trial);
        check_verdicts(&trial, &falsified, graph.edge_count - graph.vertex_count - falsified.count);
        idmap_free(&falsified);
        trial_free(&trial);
        graph_free(&graph);
    }
}

RUN_TESTS(CASE(a_replay_ends_at_the_batch_optimum_whatever_the_pace_and_the_network),
          CASE(the_team_keeps_working_while_closures_never_stop_coming),
          CASE(odometry_alone_wakes_nobody),
          CASE(an_edge_waits_for_its_pose_and_then_moves_the_smaller_group),
          CASE(later_evidence_overturns_a_false_alignment_and_readmits_a_rejected_edge),
          CASE(false_closures_are_rejected_at_both_ends_also_under_faults_and_live))
