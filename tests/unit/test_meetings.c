/*
 * Seeded schedules of meetings, with live edges, removals, crashes and lost disks. SCHEDULES sets
 * how many run (default 100), and FIRST_SCHEDULE the first seed. Each step has its own set of
 * links. Everything happens in its first part, and at its end the robots must have settled.
 */
#include "graph/layout.h"
#include "store/amending.h"
#include "support.h"

#include <inttypes.h>
#include <stdio.h>

#define STEP (60 * SECOND)
#define BUSY (8 * SECOND)
#define COST_FLOOR 1e-12

enum {
    ROBOTS_MOST = 6,
    STEPS = 5,
};

struct outing {
    uint64_t seed;
    struct random random;
    struct graph graph;
    struct trial trial;
    size_t robots;
    bool joined[STEPS][ROBOTS_MOST][ROBOTS_MOST];
    const struct fault *outage[STEPS]; /* a crash or a wipe, or NULL */
    size_t journal_from[ROBOTS_MOST];  /* the first step whose batch is on the robot's disk */
    bool *owed[ROBOTS_MOST];           /* for each edge, whether the robot must hold it */

    bool amending;                             /* robots also remove, add again and forget */
    struct random whim;                        /* for that */
    struct buffer amended[ROBOTS_MOST][STEPS]; /* as in the journals */
    struct editions heard[ROBOTS_MOST];        /* what each robot must have heard of at least */
};

static uint32_t owner_of(const struct outing *outing, uint64_t id)
{
    return ownership_find(&outing->trial.split.ownership, id);
}

/* Robots drive their poses side by side. */
static size_t step_of(const struct outing *outing, uint64_t id)
{
    size_t before = 0, all = 0;
    for (size_t i = 0; i < outing->graph.vertex_count; i++)
        if (owner_of(outing, outing->graph.vertices[i].id) == owner_of(outing, id)) {
            before += outing->graph.vertices[i].id < id;
            all++;
        }
    return before * (STEPS - 1) / GREATER(all, 1);
}

/* An edge goes to the robot whose pose is the later. */
static void give_batch(struct outing *outing, uint32_t robot, size_t step)
{
    struct graph batch = {.dim = outing->graph.dim};
    struct node *node = sim_node(outing->trial.sim, robot);
    struct error error;
    for (size_t e = 0; e < outing->graph.edge_count; e++) {
        const struct edge *edge = &outing->graph.edges[e];
        size_t from = step_of(outing, edge->from), to = step_of(outing, edge->to);
        if (GREATER(from, to) == step &&
            owner_of(outing, to >= from ? edge->to : edge->from) == robot) {
            graph_add_edge(&batch, edge, graph_information(&outing->graph, e));
            outing->owed[robot][e] = true;
        }
    }
    graph_sort(&batch);
    if (!node_check_graph(node, &batch, true, &error))
        FAIL_TEST("seed %" PRIu64 ": %s", outing->seed, error.text);
    node_add_graph(node, &batch);
    sim_poke(outing->trial.sim, robot);
    graph_free(&batch);
}

static void amend(struct outing *outing, uint32_t robot, size_t step)
{
    struct bytes amendments = bytes_of(&outing->amended[robot][step]);
    node_amend(sim_node(outing->trial.sim, robot), amendments);
    node_settle(sim_node(outing->trial.sim, robot));
    sim_poke(outing->trial.sim, robot);
    editions_raise_all(&outing->heard[robot], amendments);
}

/* The edge may be anyone's, and odometry too. Only a robot at one of its ends can add it again. */
static void remove_or_restore(struct outing *outing, const struct node *node,
                              struct amending *amending)
{
    const struct ledger *ledger = node_ledger(node);
    struct graph one = {.dim = outing->graph.dim};
    size_t e = random_below(&outing->whim, outing->graph.edge_count / 4 + 1) * 4 %
               outing->graph.edge_count;
    const struct edge *edge = &outing->graph.edges[e];
    graph_add_edge(&one, edge, graph_information(&outing->graph, e));
    if (!edge_is_removed(&ledger->editions, one.dim, edge, 0))
        amending_remove(amending, ledger, node_archive(node), &one, &(struct error){0});
    else if (edge_is_of_robot(&ledger->ownership, edge, ledger->robot))
        amending_add(amending, ledger, &one);
    graph_free(&one);
}

static void have_second_thoughts(struct outing *outing, uint32_t robot, size_t step)
{
    const struct node *node = sim_node(outing->trial.sim, robot);
    struct amending amending = {0};
    for (size_t k = random_below(&outing->whim, 6); k > 0; k--)
        remove_or_restore(outing, node, &amending);
    if (!random_below(&outing->whim, 25))
        CHECK(amending_forget(&amending, node_ledger(node), node_archive(node),
                              (uint32_t)random_below(&outing->whim, outing->robots),
                              &(struct error){0}));
    outing->amended[robot][step] = amending.amendments;
    amend(outing, robot, step);
}

static moment some_time(struct outing *outing, moment longest)
{
    return (moment)random_below(&outing->random, (size_t)longest);
}

static void add_fault(struct outing *outing, struct fault fault)
{
    struct faults *faults = &outing->trial.faults;
    *APPEND(faults->list, faults->count, faults->capacity) = fault;
}

/* Robots that stay apart may still have a word at the start, which cuts transfers and runs short.
 */
static void draw_step(struct outing *outing, size_t step)
{
    struct random *random = &outing->random;
    moment start = (moment)step * STEP;
    double share = random_between(random, 0, 0.7);
    for (uint32_t a = 0; a < outing->robots; a++)
        for (uint32_t b = a + 1; b < outing->robots; b++) {
            bool joined = random_unit(random) < share;
            moment word = random_below(random, 3) ? 0 : some_time(outing, BUSY / 2);
            outing->joined[step][a][b] = outing->joined[step][b][a] = joined;
            if (!joined)
                add_fault(
                    outing,
                    (struct fault){FAULT_CUT, {a, a}, {b, b}, false, start + word, start + STEP});
        }
    if (random_below(random, 2))
        return;
    uint32_t robot = (uint32_t)random_below(random, outing->robots);
    moment from = start + BUSY / 2 + some_time(outing, BUSY / 4);
    add_fault(outing, (struct fault){.kind = random_below(random, 2) ? FAULT_CRASH : FAULT_WIPE,
                                     .robots = {robot, robot},
                                     .from = from,
                                     .until = from + 1 + some_time(outing, BUSY / 4)});
}

static void outing_init(struct outing *outing, uint64_t seed)
{
    *outing =
        (struct outing){.seed = seed, .random = {seed}, .amending = seed / 4 % 2, .whim = {~seed}};
    struct random *random = &outing->random;
    struct trial *trial = &outing->trial;
    size_t robots = outing->robots = 2 + random_below(random, ROBOTS_MOST - 1);
    outing->graph = small_cube(2 + seed % 2, robots * (8 + random_below(random, 24)), seed);
    struct trial fresh;
    trial_init(&fresh, &outing->graph, robots, LINKS_ALL);
    *trial = fresh;
    for (size_t k = 0; k < robots; k++) {
        graph_free(&trial->split.parts[k].graph);
        trial->split.parts[k].graph.dim = outing->graph.dim;
    }
    for (size_t k = 0; k < ROBOTS_MOST; k++)
        outing->owed[k] = NEW(bool, outing->graph.edge_count);
    trial->settings.copies = true;
    trial->settings.cost = seed / 2 % 2 ? COST_FULL : COST_CHORDAL;
    trial->faults.seed = seed;
    trial->faults.delay = moment_of(0.001 * pow(40, random_unit(random)));
    trial->faults.jitter = trial->faults.delay / 2;
    trial->faults.loss = random_below(random, 3) ? 0 : random_between(random, 0, 0.25);
    trial->faults.bandwidth = random_below(random, 3) ? 0 : 1e5;
    trial->faults.task_time = random_below(random, 2) ? 0 : 10 * MILLISECOND;
    for (size_t step = 0; step < STEPS; step++)
        draw_step(outing, step);
    for (size_t k = 0; k < trial->faults.count; k++)
        if (trial->faults.list[k].kind != FAULT_CUT)
            outing->outage[trial->faults.list[k].from / STEP] = &trial->faults.list[k];
}

/* Whatever one robot must hold, so must all that it is joined to. */
static void spread_dues(struct outing *outing, size_t step)
{
    for (size_t pass = 0; pass < outing->robots; pass++)
        for (size_t a = 0; a < outing->robots; a++)
            for (size_t b = 0; b < outing->robots; b++)
                for (size_t e = 0; outing->joined[step][a][b] && e < outing->graph.edge_count; e++)
                    outing->owed[a][e] |= outing->owed[b][e];
}

static void spread_amendments(struct outing *outing, size_t step)
{
    for (size_t pass = 0; pass < outing->robots; pass++)
        for (size_t a = 0; a < outing->robots; a++)
            for (size_t b = 0; b < outing->robots; b++)
                for (size_t k = 0; outing->joined[step][a][b] && k < outing->heard[b].count; k++)
                    editions_raise(&outing->heard[a], outing->heard[b].raises[k]);
}

static void check_heard(const struct outing *outing, uint32_t robot)
{
    const struct editions *editions = &node_ledger(sim_node(outing->trial.sim, robot))->editions;
    for (size_t k = 0; k < outing->heard[robot].count; k++) {
        struct amendment due = outing->heard[robot].raises[k];
        if (editions_get(editions, due.name) < due.edition)
            FAIL_TEST("seed %" PRIu64 ": robot %u lacks an amendment", outing->seed, robot);
    }
}

/* False if the robot does not know the pose. */
static bool estimate_of(const struct node *node, uint64_t id, double *pose)
{
    const struct atlas *atlas = &node_archive(node)->atlas;
    uint32_t own = idmap_find(&node_ledger(node)->pose_index, id);
    uint32_t at = idmap_find(&atlas->pose_index, id);
    if (own != NONE)
        ledger_placed_pose(node_ledger(node), own, pose);
    return own != NONE ||
           (at != NONE && atlas->poses[at].known && atlas_placed_pose(atlas, at, pose));
}

/* The edges that the robot holds between poses that it knows, with its estimates as vertices. */
static struct graph held_graph(const struct outing *outing, uint32_t robot)
{
    const struct node *node = sim_node(outing->trial.sim, robot);
    const struct atlas *atlas = &node_archive(node)->atlas;
    struct graph held = {.dim = outing->graph.dim};
    double pose[POSE_MAX], coordinates[COORDINATES_MAX];
    for (size_t e = 0; e < outing->graph.edge_count; e++) {
        const struct edge *edge = &outing->graph.edges[e];
        uint32_t at = idmap_find(&atlas->edge_index, edge_key(held.dim, edge, 0));
        if (edge_is_removed(&node_ledger(node)->editions, held.dim, edge, 0))
            continue;
        if (at == NONE && outing->owed[robot][e])
            FAIL_TEST("seed %" PRIu64 ": robot %u lacks edge %zu", outing->seed, robot, e);
        if (at != NONE && atlas->poses[atlas->edges[at].from].known &&
            atlas->poses[atlas->edges[at].to].known)
            graph_add_edge(&held, edge, graph_information(&outing->graph, e));
    }
    graph_sort(&held);
    for (size_t i = 0; i < held.vertex_count; i++) {
        if (!estimate_of(node, held.vertices[i].id, pose))
            FAIL_TEST("seed %" PRIu64 ": robot %u has no estimate of pose %" PRIu64, outing->seed,
                      robot, held.vertices[i].id);
        pose_to_coordinates(held.dim, pose, coordinates);
        graph_set_vertex(&held, held.vertices[i].id, coordinates);
    }
    return held;
}

static double cost_at(const struct outing *outing, const struct graph *graph, double *poses)
{
    double cost = outing->trial.settings.cost == COST_FULL
                      ? layout_chi2(graph, poses, INFORMATION_ON_ANGLE)
                      : layout_cost(graph, poses);
    free(poses);
    return cost;
}

static void check_optimum(const struct outing *outing, uint32_t robot, const struct graph *held)
{
    struct trial alone;
    if (!held->edge_count)
        return;
    trial_init(&alone, held, 1, LINKS_HUB);
    alone.settings.cost = outing->trial.settings.cost;
    trial_run(&alone);
    double cost = cost_at(outing, held, graph_poses(held));
    double best = cost_at(outing, held, trial_poses(&alone));
    if (!(cost <= best * (1 + 1e-6) + COST_FLOOR))
        FAIL_TEST("seed %" PRIu64 ": at %.0f s robot %u is at %.12g, but %.12g is in reach",
                  outing->seed, seconds_of(sim_now(outing->trial.sim)), robot, cost, best);
    trial_free(&alone);
}

static size_t bytes_held(const struct outing *outing, uint32_t robot)
{
    const struct archive *archive = node_archive(sim_node(outing->trial.sim, robot));
    size_t sum = 0;
    for (size_t k = 0; k < archive->log_count; k++)
        sum += archive->logs[k].records.size * (archive->logs[k].generation % 1000003);
    return sum;
}

/* A piece that a removal has split off has no agreed place until its owner has logged one. */
static bool has_unplaced_piece(const struct outing *outing, uint32_t robot)
{
    const struct atlas *atlas = &node_archive(sim_node(outing->trial.sim, robot))->atlas;
    for (size_t i = 0; outing->amending && i < atlas->pose_count; i++)
        if (atlas->poses[i].known && atlas->poses[i].follows == NONE &&
            atlas->poses[i].note.log == NONE)
            return true;
    return false;
}

/* Robots with the same logs have the same map in the same frame, whether or not they have met. */
static void check_same_map(const struct outing *outing, const struct graph *a,
                           const struct graph *b)
{
    CHECK(a->vertex_count == b->vertex_count);
    for (size_t i = 0; i < a->vertex_count; i++)
        if (!(distance_squared(a->dim, a->vertices[i].value, b->vertices[i].value) < 1e-4))
            FAIL_TEST("seed %" PRIu64 ": at %.0f s two robots disagree on pose %" PRIu64,
                      outing->seed, seconds_of(sim_now(outing->trial.sim)), a->vertices[i].id);
}

static void check_settled(const struct outing *outing)
{
    struct graph held[ROBOTS_MOST] = {0};
    for (uint32_t k = 0; k < outing->robots; k++) {
        struct node_status status = trial_status(&outing->trial, k);
        if (status.state != NODE_CONVERGED || status.copying || status.refused)
            FAIL_TEST("seed %" PRIu64 ": robot %u is %s, is%s copying, and has refused %" PRIu64,
                      outing->seed, k, node_state_names[status.state], status.copying ? "" : " not",
                      status.refused);
        check_heard(outing, k);
        held[k] = held_graph(outing, k);
        check_optimum(outing, k, &held[k]);
        for (uint32_t other = 0; other < k; other++)
            if (bytes_held(outing, other) == bytes_held(outing, k) &&
                !has_unplaced_piece(outing, k))
                check_same_map(outing, &held[other], &held[k]);
    }
    for (size_t k = 0; k < outing->robots; k++)
        graph_free(&held[k]);
}

/* A robot that keeps its disk gets its batches again, as from its journal. */
static void ride_out(struct outing *outing, const struct fault *outage, size_t step)
{
    uint32_t robot = outage->robots.first;
    trial_run_until(&outing->trial, outage->until);
    while (!sim_node(outing->trial.sim, robot))
        CHECK(sim_step(outing->trial.sim));
    if (outage->kind == FAULT_WIPE) {
        memset(outing->owed[robot], 0, outing->graph.edge_count * sizeof(bool));
        outing->journal_from[robot] = step + 1;
        editions_free(&outing->heard[robot]);
    }
    for (size_t earlier = outing->journal_from[robot]; earlier <= step; earlier++) {
        give_batch(outing, robot, earlier);
        amend(outing, robot, earlier);
    }
}

static bool is_at_rest(const struct outing *outing)
{
    for (uint32_t k = 0; k < outing->robots; k++) {
        struct node_status status = trial_status(&outing->trial, k);
        if (status.state != NODE_CONVERGED || status.copying)
            return false;
    }
    return true;
}

/* A thin link may join the team again at any time, so no one moment is sure to be quiet. */
static void await_rest(struct outing *outing, moment latest)
{
    trial_run_until(&outing->trial, latest - BUSY);
    while (!is_at_rest(outing) && sim_now(outing->trial.sim) < latest)
        CHECK(sim_step(outing->trial.sim));
}

static void run_outing(uint64_t seed)
{
    struct outing outing;
    outing_init(&outing, seed);
    for (size_t step = 0; step < STEPS; step++) {
        moment time = (moment)step * STEP;
        for (uint32_t robot = 0; robot < outing.robots; robot++) {
            time += some_time(&outing, BUSY / 4 / ROBOTS_MOST);
            trial_run_until(&outing.trial, time);
            give_batch(&outing, robot, step);
            if (outing.amending)
                have_second_thoughts(&outing, robot, step);
        }
        if (outing.outage[step])
            ride_out(&outing, outing.outage[step], step);
        await_rest(&outing, (moment)(step + 1) * STEP - SECOND);
        spread_dues(&outing, step);
        spread_amendments(&outing, step);
        check_settled(&outing);
    }
    for (size_t k = 0; k < ROBOTS_MOST; k++) {
        free(outing.owed[k]);
        editions_free(&outing.heard[k]);
        for (size_t step = 0; step < STEPS; step++)
            buffer_free(&outing.amended[k][step]);
    }
    trial_free(&outing.trial);
    graph_free(&outing.graph);
}

TEST(a_settled_robot_has_the_optimum_of_all_that_could_reach_it)
{
    uint64_t first = test_setting("FIRST_SCHEDULE", 1), count = test_setting("SCHEDULES", 100);
    for (uint64_t seed = first; seed < first + count; seed++) {
        renew_time_limit(seed);
        run_outing(seed);
    }
}

RUN_TESTS(CASE(a_settled_robot_has_the_optimum_of_all_that_could_reach_it))
