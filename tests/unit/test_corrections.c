/* Corrections for new closures, the polish that follows them, and the budgets. */
#include "formats/recording.h"
#include "graph/layout.h"
#include "graph/weights.h"
#include "sim/streets.h"
#include "support.h"

enum { ROBOTS = 3 };

/* Robots that drive about a town, and are always in touch. */
struct drive {
    struct graph graph;
    struct recording recording;
    struct trial trial;
    struct script script;
};

static void drive_init(struct drive *drive, size_t dim, size_t poses)
{
    struct streets_options options = {.seed = dim,
                                      .dim = dim,
                                      .robots = ROBOTS,
                                      .poses = poses,
                                      .closure_probability = 0.5,
                                      .translation_rmse = 0.02,
                                      .rotation_rmse = 0.005};
    *drive = (struct drive){0};
    streets_generate(&options, &drive->graph, &drive->recording);
    graph_sort(&drive->graph);
    struct trial *trial = &drive->trial;
    *trial = (struct trial){.graph = &drive->graph, .settings = settings_defaults()};
    split_by_letter(&trial->split, &drive->graph);
    split_divide(&trial->split, &drive->graph, LINKS_ALL);
    trial->settings.copies = true;
    trial->settings.cost = COST_FULL;
    trial->faults.seed = 1;
    drive->script.graph = &drive->graph;
    script_as_recorded(&drive->script, &trial->split.ownership, &drive->recording);
}

static void drive_until(struct drive *drive, moment time)
{
    struct trial *trial = &drive->trial;
    struct error error;
    if (!trial->sim)
        trial->sim =
            sim_new_mission(&trial->split, &trial->settings, &trial->faults, &drive->script);
    CHECK(sim_run_until(trial->sim, time, &error));
}

/* A client that keeps asking for the optimum is what thrift alone cannot stop. */
static void ask_for_optimum(struct drive *drive, uint32_t robot)
{
    node_await_optimum(sim_node(drive->trial.sim, robot));
    sim_poke(drive->trial.sim, robot);
}

static void drive_free(struct drive *drive)
{
    trial_free(&drive->trial);
    script_free(&drive->script);
    recording_free(&drive->recording);
    graph_free(&drive->graph);
}

static double cost_of(const struct trial *trial)
{
    double *poses = trial_poses(trial);
    double cost = trial->settings.cost == COST_FULL
                      ? layout_chi2(trial->graph, poses, INFORMATION_ON_ANGLE)
                      : layout_cost(trial->graph, poses);
    free(poses);
    return cost;
}

static double batch_cost(const struct drive *drive)
{
    struct trial batch;
    trial_init(&batch, &drive->graph, 1, LINKS_ALL);
    batch.settings.cost = drive->trial.settings.cost;
    trial_run(&batch);
    double cost = cost_of(&batch);
    trial_free(&batch);
    return cost;
}

static void finish(struct drive *drive)
{
    struct error error;
    CHECK(sim_run(drive->trial.sim, NULL, NULL, &error));
    for (uint32_t robot = 0; robot < ROBOTS; robot++) {
        CHECK(trial_status(&drive->trial, robot).state == NODE_CONVERGED);
        CHECK(trial_status(&drive->trial, robot).held_by == RESOURCE_NONE);
    }
}

TEST(corrections_alone_come_near_the_optimum_and_the_polish_reaches_it)
{
    for (size_t variant = 0; variant < 4; variant++) {
        struct drive drive;
        drive_init(&drive, 2 + variant % 2, 600);
        drive.trial.settings.cost = variant / 2 ? COST_FULL : COST_CHORDAL;
        drive.trial.settings.traffic_budget = 500;
        moment end = script_length(&drive.script);
        double best = batch_cost(&drive);
        drive_until(&drive, end + SECOND / 2);
        struct node_status status = trial_status(&drive.trial, 1);
        CHECK(status.state == NODE_OPTIMIZING && status.corrections > 100);

        /* Each robot has its own map, so only its own is all of one piece. */
        const struct node *node = sim_node(drive.trial.sim, 1);
        const struct atlas *atlas = &node_archive(node)->atlas;
        size_t size = pose_size(drive.graph.dim);
        double *poses = trial_poses(&drive.trial);
        for (size_t i = 0; i < drive.graph.vertex_count; i++) {
            uint64_t id = drive.graph.vertices[i].id;
            if (idmap_find(&node_ledger(node)->pose_index, id) == NONE)
                CHECK(
                    atlas_placed_pose(atlas, idmap_find(&atlas->pose_index, id), poses + i * size));
        }
        CHECK_RELATIVE(variant / 2 ? layout_chi2(&drive.graph, poses, INFORMATION_ON_ANGLE)
                                   : layout_cost(&drive.graph, poses),
                       best, 0.2);
        free(poses);
        finish(&drive);
        CHECK_RELATIVE(cost_of(&drive.trial), best, 1e-7);
        drive_free(&drive);
    }
}

/* A copy that is passed on by others takes longer than a small team's whole run. */
TEST(a_copy_that_comes_after_its_run_gets_the_verdict_and_no_correction)
{
    for (size_t variant = 0; variant < 4; variant++) {
        struct graph graph = small_cube(2 + variant % 2, 400, 1);
        bool robust = variant / 2;
        double here[POSE_MAX], far[POSE_MAX];
        pose_identity(graph.dim, here);
        random_pose(&(struct random){variant}, graph.dim, 1000, far);
        if (robust)
            add_exact_edge(&graph, 370, 395, here, far, 100, 100);
        struct trial trial;
        trial_init_chain(&trial, &graph, 5, false);
        trial.settings.copies = true;
        trial.settings.robust = robust;
        trial_start(&trial);
        trial_run_until(&trial, 60 * SECOND);
        for (uint32_t robot = 0; robot < 5; robot++) {
            const struct atlas *atlas = &node_archive(sim_node(trial.sim, robot))->atlas;
            CHECK(atlas->edge_count == graph.edge_count);
            CHECK(trial_status(&trial, robot).corrections == 0);
            for (const struct atlas_edge *edge = atlas->edges;
                 robot < 4 && edge < atlas->edges + atlas->edge_count; edge++)
                if (atlas->poses[edge->from].id == 370 && atlas->poses[edge->to].id == 395)
                    CHECK(edge->rejected == robust);
        }
        trial_free(&trial);
        graph_free(&graph);
    }
}

TEST(traffic_stays_within_its_budget_and_the_status_says_when_that_holds_the_team)
{
    enum { BUDGET = 1000 };
    uint64_t sent[2];
    for (size_t limited = 0; limited < 2; limited++) {
        struct drive drive;
        drive_init(&drive, 2, 900);
        drive.trial.settings.traffic_budget = limited ? BUDGET : 0;
        moment end = script_length(&drive.script);
        size_t held = 0;
        for (moment now = SECOND; now < end; now += SECOND) {
            drive_until(&drive, now);
            ask_for_optimum(&drive, 0);
            for (uint32_t robot = 0; robot < ROBOTS; robot++)
                held += trial_status(&drive.trial, robot).held_by == RESOURCE_TRAFFIC;
        }
        struct node_status status = trial_status(&drive.trial, 0);
        sent[limited] = status.bytes_sent - status.copy_bytes_sent;
        CHECK((held > 0) == limited);
        /* The savings come on top, and as much again for heartbeats and envelopes. */
        double allowed = BUDGET * (seconds_of(end) + 60) + 1e3 * (double)drive.graph.edge_count;
        CHECK(!limited || (double)sent[limited] < 2 * allowed);
        finish(&drive);
        drive_free(&drive);
    }
    CHECK(sent[0] > 4 * sent[1]);
}

/* Some robots begin the run at once, and then wait long for the one whose budget is spent. */
TEST(every_closure_is_corrected_while_a_robust_team_waits_for_its_budget)
{
    struct drive drive;
    drive_init(&drive, 2, 900);
    drive.trial.settings.robust = true;
    drive.trial.settings.traffic_budget = 1000;
    drive.trial.faults.delay = 5 * MILLISECOND;
    moment end = script_length(&drive.script);
    size_t closures[2];
    uint64_t corrections[2];
    for (size_t half = 0; half < 2; half++) {
        for (moment now = (moment)half * end / 2; now < (moment)(half + 1) * end / 2;) {
            drive_until(&drive, now += SECOND);
            ask_for_optimum(&drive, 1);
        }
        const struct atlas *atlas = &node_archive(sim_node(drive.trial.sim, 0))->atlas;
        closures[half] = atlas->edge_count - atlas->pose_count;
        corrections[half] = trial_status(&drive.trial, 0).corrections;
    }
    CHECK(closures[1] > closures[0] + 100);
    CHECK((double)(corrections[1] - corrections[0]) > 0.9 * (double)(closures[1] - closures[0]));
    drive_free(&drive);
}

TEST(a_spent_cpu_budget_is_named_and_the_team_catches_up)
{
    struct drive drive;
    drive_init(&drive, 3, 450);
    drive.trial.settings.cpu_budget = 1e-4;
    size_t held = 0;
    for (moment now = SECOND; now < script_length(&drive.script); now += SECOND) {
        drive_until(&drive, now);
        ask_for_optimum(&drive, 0);
        held += trial_status(&drive.trial, 0).held_by == RESOURCE_CPU;
    }
    CHECK(held > 0);
    finish(&drive);
    CHECK_RELATIVE(cost_of(&drive.trial), batch_cost(&drive), 1e-7);
    drive_free(&drive);
}

TEST(no_budget_slows_a_cold_start)
{
    struct graph graph = small_cube(3, 500, 1);
    moment took[2];
    for (size_t limited = 0; limited < 2; limited++) {
        struct trial trial;
        trial_init(&trial, &graph, 4, LINKS_ALL);
        trial.settings.copies = true;
        trial.settings.traffic_budget = (double)limited;
        trial.settings.cpu_budget = 1e-9 * (double)limited;
        trial.faults.delay = 10 * MILLISECOND;
        trial_run(&trial);
        took[limited] = sim_now(trial.sim);
        trial_free(&trial);
    }
    CHECK(took[0] == took[1]);
    graph_free(&graph);
}

/* One robot on a straight road, with a closure across every few poses. */
static void add_road_edge(struct graph *graph, uint64_t from, uint64_t to, double error)
{
    double start[POSE_MAX], end[POSE_MAX];
    pose_from_coordinates(2, (double[]){(double)from, 0, 0}, start);
    pose_from_coordinates(2, (double[]){(double)to, error, 0}, end);
    add_exact_edge(graph, from, to, start, end, 1e4, 1e2);
}

static void start_on_road(struct trial *trial, struct graph *graph, size_t length, bool ladder,
                          bool polishes)
{
    *graph = (struct graph){.dim = 2};
    for (uint64_t id = 1; id < length; id++) {
        add_road_edge(graph, id - 1, id, 0);
        if (ladder && id % 4 == 0)
            add_road_edge(graph, id - 4, id, id % 8 ? 0.2 : -0.2);
    }
    graph_sort(graph);
    trial_init(trial, graph, 1, LINKS_ALL);
    trial->settings.copies = trial->settings.robust = true;
    if (!polishes)
        trial->settings.cpu_budget = 1e-3;
    trial_run(trial);
}

static void close_loop(struct trial *trial, uint64_t from, uint64_t to, double error)
{
    struct graph batch = {.dim = 2};
    add_road_edge(&batch, from, to, error);
    graph_sort(&batch);
    node_add_graph(sim_node(trial->sim, 0), &batch);
    sim_poke(trial->sim, 0);
    CHECK(sim_run_until(trial->sim, sim_now(trial->sim) + SECOND / 10, &(struct error){0}));
    graph_free(&batch);
}

static bool is_rejected(const struct trial *trial, size_t from_last)
{
    const struct ledger *ledger = node_ledger(sim_node(trial->sim, 0));
    return ledger->entries[ledger->entry_count - 1 - from_last].rejected;
}

static uint64_t count_rounds(const struct trial *trial)
{
    return trial_status(trial, 0).round + trial_status(trial, 0).start_rounds;
}

static size_t count_moved(const struct trial *trial, double *before)
{
    double *after = trial_poses(trial);
    size_t moved = 0, size = pose_size(2);
    for (size_t i = 0; i < trial->graph->vertex_count; i++)
        moved += distance_squared(size, before + i * size, after + i * size) > 0;
    free(before);
    free(after);
    return moved;
}

TEST(a_correction_moves_as_many_poses_on_a_long_map_as_on_a_short_one)
{
    size_t moved[2];
    for (size_t k = 0; k < 2; k++) {
        struct graph graph;
        struct trial trial;
        start_on_road(&trial, &graph, k ? 8000 : 1000, true, false);
        double *before = trial_poses(&trial);
        uint64_t rounds = count_rounds(&trial);
        close_loop(&trial, 501, 507, 0.3);
        CHECK(!is_rejected(&trial, 0) && count_rounds(&trial) == rounds);
        moved[k] = count_moved(&trial, before);
        trial_free(&trial);
        graph_free(&graph);
    }
    CHECK(moved[0] > 0 && moved[0] < 200 && moved[1] == moved[0]);
}

TEST(a_closure_is_judged_against_the_drift_of_its_loop_with_no_round)
{
    struct graph graph;
    struct trial trial;
    start_on_road(&trial, &graph, 1000, false, false);
    double *before = trial_poses(&trial);
    uint64_t rounds = count_rounds(&trial);
    /* Each is 50 standard deviations off, and 400 steps can drift that far while 4 cannot. */
    close_loop(&trial, 100, 104, 5);
    CHECK(is_rejected(&trial, 0) && count_moved(&trial, before) == 0);
    close_loop(&trial, 500, 900, 5);
    CHECK(!is_rejected(&trial, 0) && count_rounds(&trial) == rounds);
    double *poses = trial_poses(&trial), relative[POSE_MAX];
    pose_between(2, poses + 500 * pose_size(2), poses + 900 * pose_size(2), relative);
    CHECK_NEAR(relative[rotation_size(2) + 1], 5, 0.01);
    free(poses);
    trial_run(&trial);
    CHECK(is_rejected(&trial, 1) && !is_rejected(&trial, 0));
    trial_free(&trial);
    graph_free(&graph);
}

TEST(rejected_closures_that_agree_overturn_a_false_one_before_it_is_quiet)
{
    struct graph graph;
    struct trial trial;
    start_on_road(&trial, &graph, 600, false, true);
    close_loop(&trial, 100, 500, 28);
    CHECK(!is_rejected(&trial, 0));
    for (uint64_t k = 1; k < 9; k++) {
        close_loop(&trial, 100 + k, 500 + k, 0);
        CHECK(is_rejected(&trial, 0));
    }
    close_loop(&trial, 109, 509, 0);
    for (size_t k = 0; k < 10; k++)
        CHECK(is_rejected(&trial, k) == (k == 9));
    trial_free(&trial);
    graph_free(&graph);
}

/* Three in four closures are metres off, to either side, as a poor place recognizer gives them. */
static double poor_error(uint64_t k)
{
    return k % 4 == 3 ? 0 : (k % 8 < 4 ? 1 : -1) * (1 + (double)(k * 7 % 11) / 2);
}

TEST(when_most_closures_fail_the_true_ones_win_with_no_round)
{
    enum { POOR = 120, ALL = 700 };
    struct graph graph;
    struct trial trial;
    start_on_road(&trial, &graph, 400, false, false);
    uint64_t rounds = count_rounds(&trial);
    /* This false one is within the drift, and then stands in the way of the true ones. */
    close_loop(&trial, 106, 146, 2.4);
    CHECK(!is_rejected(&trial, 0));
    for (uint64_t k = 0; k < POOR; k++) {
        close_loop(&trial, 105 + k % 3, 145 + k % 5, poor_error(k) + 1e-4 * (double)k);
        CHECK(k != 3 || is_rejected(&trial, 0));
    }
    CHECK(sim_run_until(trial.sim, sim_now(trial.sim) + 2 * SECOND, &(struct error){0}));
    CHECK(count_rounds(&trial) == rounds && is_rejected(&trial, POOR));
    for (uint64_t k = 0; k < POOR; k++)
        CHECK(is_rejected(&trial, POOR - 1 - k) == (poor_error(k) != 0));

    /* Once most closures fit again, each is judged at once, where soft corrections would pause. */
    for (uint64_t k = POOR; k < ALL; k++)
        close_loop(&trial, 200 + k / 8, 210 + k / 8 + k % 8, 0);
    CHECK(sim_run_until(trial.sim, sim_now(trial.sim) + 2 * SECOND, &(struct error){0}));
    for (uint64_t k = 0; k < 3; k++) {
        close_loop(&trial, 250 + k, 254 + k, 5);
        CHECK(is_rejected(&trial, 0));
    }
    trial_free(&trial);
    graph_free(&graph);
}

/* Together these false closures cost less than their thresholds, so a new start would take them. */
TEST(verdicts_carry_over_a_meeting_of_robots_that_priors_hold)
{
    enum { FALSE_CLOSURES = 6 };
    struct graph graph = {.dim = 2};
    struct trial trial;
    double information[INFORMATION_MAX];
    for (uint64_t id = 1; id < 400; id++)
        add_road_edge(&graph, id - 1, id, 0);
    weights_to_information(2, 1e4, 1e2, information);
    graph_add_edge(&graph, &(struct edge){.kind = EDGE_POSE_PRIOR, .kappa = 1e4, .tau = 1e2},
                   information);
    graph_sort(&graph);
    trial_init(&trial, &graph, 2, LINKS_ALL);
    trial.settings.copies = trial.settings.robust = true;
    trial.settings.cost = COST_FULL;
    trial_fault(&trial, FAULT_CUT, "0:1@10-30");
    trial_run_until(&trial, 20 * SECOND);
    close_loop(&trial, 10, 30, 0.1);
    CHECK(sim_run_until(trial.sim, 29 * SECOND, &(struct error){0}));
    for (uint64_t k = 0; k < FALSE_CLOSURES; k++)
        close_loop(&trial, 100 + k, 140 + k, 4);
    do
        CHECK(sim_step(trial.sim) && sim_now(trial.sim) < 32 * SECOND);
    while (trial_status(&trial, 0).team_size < 2);
    CHECK(sim_run_until(trial.sim, sim_now(trial.sim) + SECOND, &(struct error){0}));
    for (size_t k = 0; k < FALSE_CLOSURES; k++)
        CHECK(is_rejected(&trial, k));
    trial_run(&trial);
    CHECK(!is_rejected(&trial, 0));
    trial_free(&trial);
    graph_free(&graph);
}

RUN_TESTS(CASE(corrections_alone_come_near_the_optimum_and_the_polish_reaches_it),
          CASE(a_copy_that_comes_after_its_run_gets_the_verdict_and_no_correction),
          CASE(traffic_stays_within_its_budget_and_the_status_says_when_that_holds_the_team),
          CASE(every_closure_is_corrected_while_a_robust_team_waits_for_its_budget),
          CASE(a_spent_cpu_budget_is_named_and_the_team_catches_up),
          CASE(no_budget_slows_a_cold_start),
          CASE(a_correction_moves_as_many_poses_on_a_long_map_as_on_a_short_one),
          CASE(a_closure_is_judged_against_the_drift_of_its_loop_with_no_round),
          CASE(rejected_closures_that_agree_overturn_a_false_one_before_it_is_quiet),
          CASE(when_most_closures_fail_the_true_ones_win_with_no_round),
          CASE(verdicts_carry_over_a_meeting_of_robots_that_priors_hold))
