/* What is promised under each fault, in the simulator. */
#include "graph/layout.h"
#include "support.h"

/* The graph without the edges between robots on different sides. */
static struct graph without_edges_across(const struct trial *trial, const int *side)
{
    const struct graph *graph = trial->graph;
    struct graph rest = {.dim = graph->dim};
    for (size_t i = 0; i < graph->vertex_count; i++)
        *graph_vertex(&rest, graph->vertices[i].id) = graph->vertices[i];
    for (size_t e = 0; e < graph->edge_count; e++) {
        int a = side[ownership_find(&trial->split.ownership, graph->edges[e].from)];
        if (a && a == side[ownership_find(&trial->split.ownership, graph->edges[e].to)])
            graph_add_edge(&rest, &graph->edges[e], graph_information(graph, e));
    }
    return rest;
}

/* Robots with side 0 are gone. */
static void check_sides(enum fault_kind kind, const char *fault, const int *side)
{
    struct graph graph = small_cube(3, 300, 11);
    struct trial trial;
    trial_init(&trial, &graph, 5, LINKS_NEIGHBOURS);
    trial_fault(&trial, kind, fault);
    trial_run(&trial);
    struct graph rest = without_edges_across(&trial, side);
    double *poses = trial_poses(&trial);
    CHECK_RELATIVE(layout_cost(&rest, poses), certified_optimum(&rest), 1e-7);
    CHECK(trial_status(&trial, 1).state == NODE_CONVERGED && !trial_status(&trial, 1).whole);
    free(poses);
    graph_free(&rest);
    trial_free(&trial);
    graph_free(&graph);
}

TEST(without_a_robot_the_rest_reach_the_optimum_of_the_rest)
{
    check_sides(FAULT_CRASH, "0@0", (int[]){0, 1, 1, 1, 1});
    check_sides(FAULT_CRASH, "0@0.03", (int[]){0, 1, 1, 1, 1});
    check_sides(FAULT_CRASH, "3@5", (int[]){1, 1, 1, 0, 1});
}

TEST(each_side_of_a_cut_converges_on_its_own)
{
    check_sides(FAULT_CUT, "0-1@0.02", (int[]){1, 1, 2, 2, 2});
    check_sides(FAULT_CUT, "2-4/0-1@0.05", (int[]){1, 1, 2, 2, 2});
}

static void placed(const struct trial *trial, uint32_t robot, double *pose)
{
    ledger_placed_pose(node_ledger(sim_node(trial->sim, robot)), 0, pose);
}

TEST(a_latecomer_joins_the_frame_of_the_others)
{
    struct graph graph = small_cube(2, 200, 12);
    struct trial trial;
    double before[POSE_MAX], after[POSE_MAX];
    for (size_t i = 50; i < graph.vertex_count; i++)
        graph.vertices[i].value[0] += 1000;
    trial_init(&trial, &graph, 4, LINKS_ALL);
    trial_fault(&trial, FAULT_CUT, "0@0-20");
    trial_run_until(&trial, 10 * SECOND);
    CHECK(trial_status(&trial, 1).state == NODE_CONVERGED &&
          trial_status(&trial, 1).team_size == 3);
    placed(&trial, 1, before);
    CHECK_RELATIVE(trial_run(&trial), certified_optimum(&graph), 1e-8);
    placed(&trial, 1, after);
    CHECK_NEAR(distance_squared(4, before, after), 0, 1e-18);
    placed(&trial, 0, after);
    CHECK_NEAR(after[2], 1000, 2);
    trial_free(&trial);
    graph_free(&graph);
}

TEST(while_a_link_is_silent_neighbour_rounds_go_on_and_nothing_is_called_converged)
{
    struct graph graph = small_cube(2, 600, 13);
    struct trial trial;
    trial_init(&trial, &graph, 4, LINKS_ALL);
    trial.settings.from_vertices = true;
    trial.settings.lost_after = 100 * SECOND;
    trial_fault(&trial, FAULT_CUT, "0@0.015-30");
    trial_run_until(&trial, SECOND);
    double at_cut = trial_cost(&trial);
    uint64_t round = trial_status(&trial, 2).round;
    trial_run_until(&trial, 29 * SECOND);
    CHECK(node_link(sim_node(trial.sim, 2), 0)->state == LINK_SILENT);
    CHECK(trial_status(&trial, 2).state == NODE_OPTIMIZING && trial_status(&trial, 2).root == 1);
    CHECK(trial_status(&trial, 2).round > round + 10 && trial_cost(&trial) < at_cut);
    CHECK_RELATIVE(trial_run(&trial), certified_optimum(&graph), 1e-8);
    CHECK(trial_status(&trial, 2).start_rounds == 0);
    trial_free(&trial);
    graph_free(&graph);
}

TEST(a_restart_of_the_root_resumes_without_a_new_start)
{
    struct graph graph = small_cube(3, 200, 14);
    struct trial trial;
    trial_init(&trial, &graph, 4, LINKS_ALL);
    trial_fault(&trial, FAULT_CRASH, "0@5-6");
    trial_run_until(&trial, 4 * SECOND);
    struct node_status before = trial_status(&trial, 2);
    CHECK_RELATIVE(trial_run(&trial), before.cost, 1e-8);
    CHECK(trial_status(&trial, 2).start_rounds == before.start_rounds);
    trial_free(&trial);
    graph_free(&graph);
}

TEST(the_papers_methods_survive_faults_too)
{
    for (enum method method = METHOD_AMM; method < METHOD_COUNT; method++) {
        struct graph graph = small_cube(2 + method % 2, 80, method);
        struct trial trial;
        trial_init(&trial, &graph, 4, LINKS_NEIGHBOURS);
        trial.settings.method = method;
        trial.faults.loss = 0.1;
        trial_fault(&trial, FAULT_CUT, "1@1-5");
        trial_fault(&trial, FAULT_CUT, "2-3@8-30");
        trial_fault(&trial, FAULT_WIPE, "0@32-33");
        CHECK_RELATIVE(trial_run(&trial), certified_optimum(&graph), 1e-7);
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(timeouts_adapt_to_slow_and_narrow_links)
{
    struct graph graph = small_cube(3, 400, 15);
    double optimum = certified_optimum(&graph);
    for (size_t narrow = 0; narrow < 2; narrow++) {
        struct trial trial;
        trial_init(&trial, &graph, 3, LINKS_ALL);
        trial.faults.delay = narrow ? MILLISECOND : 4 * SECOND;
        trial.faults.bandwidth = narrow ? 2000 : 0;
        CHECK_RELATIVE(trial_run(&trial), optimum, 1e-8);
        CHECK(link_timeout(node_link(sim_node(trial.sim, 0), 0)) > 2 * trial.settings.silent_after);
        trial_free(&trial);
    }
    graph_free(&graph);
}

TEST(a_converged_team_sends_only_heartbeats_and_queues_nothing_for_the_absent)
{
    struct graph graph = small_cube(2, 100, 16);
    struct trial trial;
    trial_init(&trial, &graph, 3, LINKS_ALL);
    trial_fault(&trial, FAULT_CRASH, "2@0.02");
    trial_run_until(&trial, 20 * SECOND);
    uint64_t bytes = trial_status(&trial, 0).bytes_sent;
    trial_run_until(&trial, 1020 * SECOND);
    CHECK(trial_status(&trial, 0).bytes_sent - bytes < 1000 * (uint64_t)250);
    CHECK(node_link(sim_node(trial.sim, 0), 1)->outbox_count == 0);
    trial_free(&trial);
    graph_free(&graph);
}

struct mangler {
    struct random random;
    size_t left;
};

/* Damage to a number's digits is not noticed on arrival, so later rounds have to undo it. */
static void mangle(void *context, uint32_t from, uint32_t to, struct buffer *message)
{
    struct mangler *mangler = context;
    (void)from, (void)to;
    if (!mangler->left || random_below(&mangler->random, 40))
        return;
    mangler->left--;
    size_t at = random_below(&mangler->random, message->size);
    if (mangler->left % 3 == 0)
        message->size = at;
    else if (at > 64 && at + 16 < message->size)
        memset(message->data + at, 0xff, 16); /* NaN, wherever it falls */
    else
        *buffer_extend(message, 1) = 0;
}

TEST(cut_short_overlong_and_non_finite_messages_are_counted_and_survived)
{
    struct graph graph = small_cube(3, 150, 17);
    double optimum = certified_optimum(&graph);
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct trial trial;
        struct mangler mangler = {{seed}, 10};
        uint64_t refused = 0;
        trial_init(&trial, &graph, 4, LINKS_HUB);
        trial_start(&trial);
        sim_set_tap(trial.sim, mangle, &mangler);
        CHECK_RELATIVE(trial_run(&trial), optimum, 1e-7);
        for (uint32_t robot = 0; robot < 4; robot++)
            refused += trial_status(&trial, robot).refused;
        CHECK(refused > 0 && refused <= 10 - mangler.left);
        trial_free(&trial);
    }
    graph_free(&graph);
}

static void check_refused(struct node *node, uint32_t sender, const struct envelope *envelope,
                          const char *why)
{
    struct buffer message = {0};
    uint64_t before = node_status(node).refused;
    envelope_pack(envelope, &message);
    node_receive(node, 0, sender, bytes_of(&message));
    CHECK(node_status(node).refused == before + 1 && node_status(node).state == NODE_CONVERGED);
    CHECK_CONTAINS(node_link_trouble(node, 0), why);
    buffer_free(&message);
}

TEST(a_peer_that_does_not_fit_is_named_with_the_reason)
{
    struct graph graph = small_cube(2, 30, 18);
    struct trial trial;
    trial_init(&trial, &graph, 3, LINKS_ALL);
    trial_run(&trial);
    struct node *node = sim_node(trial.sim, 0);
    const struct envelope sound = {
        .version = PROTOCOL_VERSION, .from = 1, .team = {"ammpgo", 6}, .dim = 2, .sender = {1, 1}};
    struct envelope odd[] = {sound, sound, sound, sound, sound};
    odd[0].version = 9;
    odd[1].dim = 3;
    odd[2].team.size = 3;
    odd[3].from = 2;
    odd[4].to = 2;
    check_refused(node, 1, &odd[0], "protocol version 9");
    check_refused(node, 1, &odd[1], "works in 3D");
    check_refused(node, 1, &odd[2], "team \"amm\"");
    check_refused(node, 1, &odd[3], "claim to be robot 2");
    check_refused(node, 1, &odd[4], "takes this robot for robot 2");
    trial_free(&trial);
    graph_free(&graph);
}

TEST(every_change_to_a_snapshot_is_noticed)
{
    struct graph graph = small_cube(2, 12, 19);
    struct trial trial, fresh;
    struct buffer snapshot = {0}, again = {0};
    struct error error;
    trial_init(&trial, &graph, 2, LINKS_HUB);
    trial_init(&fresh, &graph, 2, LINKS_HUB);
    trial_run(&trial);
    trial_start(&fresh);
    node_snapshot(sim_node(trial.sim, 1), &snapshot);
    struct node *node = sim_node(fresh.sim, 1);
    for (size_t k = 0; k < snapshot.size; k++) {
        snapshot.data[k] ^= 4;
        CHECK(node_restore(node, bytes_of(&snapshot), &error) == SNAPSHOT_DAMAGED);
        snapshot.data[k] ^= 4;
        CHECK(node_restore(node, (struct bytes){snapshot.data, k}, &error) == SNAPSHOT_DAMAGED);
    }
    CHECK(node_status(node).state == NODE_INITIALIZING);
    CHECK(node_restore(sim_node(fresh.sim, 0), bytes_of(&snapshot), &error) == SNAPSHOT_FOREIGN);
    CHECK_CONTAINS(error.text, "of robot 1");
    CHECK(node_restore(node, bytes_of(&snapshot), &error) == RESTORED);
    node_snapshot(node, &again);
    CHECK(again.size == snapshot.size && memcmp(again.data, snapshot.data, again.size) == 0);
    buffer_free(&snapshot);
    buffer_free(&again);
    trial_free(&trial);
    trial_free(&fresh);
    graph_free(&graph);
}

RUN_TESTS(CASE(without_a_robot_the_rest_reach_the_optimum_of_the_rest),
          CASE(each_side_of_a_cut_converges_on_its_own),
          CASE(a_latecomer_joins_the_frame_of_the_others),
          CASE(while_a_link_is_silent_neighbour_rounds_go_on_and_nothing_is_called_converged),
          CASE(a_restart_of_the_root_resumes_without_a_new_start),
          CASE(the_papers_methods_survive_faults_too),
          CASE(timeouts_adapt_to_slow_and_narrow_links),
          CASE(a_converged_team_sends_only_heartbeats_and_queues_nothing_for_the_absent),
          CASE(cut_short_overlong_and_non_finite_messages_are_counted_and_survived),
          CASE(a_peer_that_does_not_fit_is_named_with_the_reason),
          CASE(every_change_to_a_snapshot_is_noticed))
