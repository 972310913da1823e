/*
 * Seeded random fault schedules. SCHEDULES sets how many run under each cost (default 100), and
 * FIRST_SCHEDULE the first seed.
 */
#include "graph/layout.h"
#include "mission.h"

#include <inttypes.h>
#include <stdio.h>

/* Noise-free graphs have an optimum of zero, up to rounding. */
#define COST_FLOOR 1e-12

enum { ROBOTS_MOST = 20 };

struct watcher {
    const struct trial *trial;
    uint64_t seed;
    double optimum;
    double checked[ROBOTS_MOST]; /* the cost last checked for each root */
    size_t steps;
};

static struct robot_span random_span(struct random *random, size_t robots, size_t longest)
{
    size_t first = random_below(random, robots), last = first + random_below(random, longest);
    return (struct robot_span){(uint32_t)first, (uint32_t)LESSER(last, robots - 1)};
}

static void draw_network(struct random *random, struct faults *faults)
{
    faults->seed = random_next(random);
    faults->delay = moment_of(0.001 * pow(150, random_unit(random)));
    faults->jitter = (moment)((double)faults->delay * random_unit(random));
    faults->loss = random_below(random, 2) ? random_between(random, 0, 0.35) : 0;
    faults->duplication = random_below(random, 2) ? random_between(random, 0, 0.2) : 0;
    faults->reordering = random_below(random, 2) ? random_between(random, 0, 0.3) : 0;
    faults->bandwidth = random_below(random, 4) ? 0 : 2e4 * pow(100, random_unit(random));
}

/* A fault-free run takes about a hundred delays, so the faults fall into every phase, and after. */
static void draw_faults(struct random *random, size_t robots, struct faults *faults)
{
    for (size_t count = 1 + random_below(random, 6); count; count--) {
        struct fault fault = {.kind = (enum fault_kind)random_below(random, FAULT_CLOCK + 1)};
        fault.robots = random_span(random, robots, fault.kind == FAULT_CUT ? robots : 2);
        fault.others = random_below(random, 2) ? random_span(random, robots, robots)
                                               : (struct robot_span){0, ROBOT_LIMIT};
        fault.one_way = !random_below(random, 3);
        if (random_below(random, 6))
            fault.from = (moment)((double)faults->delay * 3 * pow(1000, random_unit(random)));
        fault.until = fault.from + moment_of(0.01 * pow(4000, random_unit(random)));
        fault.amount = fault.kind == FAULT_SLOW ? random_between(random, 0, 0.02)
                                                : random_between(random, -1e5, 1e5);
        fault.drift = random_between(random, -0.2, 0.2);
        *APPEND(faults->list, faults->count, faults->capacity) = fault;
    }
}

/* Some teams compute slowly, so that links change in the middle of tasks. Some are partly old. */
static void draw_robots(struct random *random, struct faults *faults)
{
    if (random_below(random, 2))
        faults->task_time = moment_of(0.001 * pow(300, random_unit(random)));
    if (!random_below(random, 4))
        faults->first_release = random_next(random);
}

static double cost_at(const struct trial *trial, const struct graph *graph, const double *poses)
{
    return trial->settings.cost == COST_FULL ? layout_chi2(graph, poses, INFORMATION_ON_ANGLE)
                                             : layout_cost(graph, poses);
}

static double published_cost(const struct trial *trial)
{
    double *poses = trial_poses(trial), cost = cost_at(trial, trial->graph, poses);
    free(poses);
    return cost;
}

static bool is_live(const struct node *node, uint32_t peer)
{
    for (size_t k = 0; k < node_link_count(node); k++)
        if (node_link(node, k)->robot == peer)
            return node_link(node, k)->state == LINK_LIVE;
    return true;
}

/* A part of the team says that it has converged: one robot with that part must find no better. */
static void check_part(const struct watcher *watcher, const bool *members, double claimed)
{
    const struct trial *trial = watcher->trial;
    const struct graph *graph = trial->graph;
    struct graph part = {.dim = graph->dim};
    double *poses = trial_poses(trial);
    for (size_t i = 0; i < graph->vertex_count; i++)
        graph_vertex(&part, graph->vertices[i].id)->landmark = graph->vertices[i].landmark;
    set_poses(&part, poses);
    bool routes = true;
    for (size_t k = 0; k < trial->split.robots; k++)
        routes &= !members[k] || !(trial->faults.first_release >> k & 1);
    for (size_t e = 0; e < graph->edge_count; e++) {
        uint32_t a = ownership_find(&trial->split.ownership, graph->edges[e].from);
        uint32_t b = ownership_find(&trial->split.ownership, graph->edges[e].to);
        if (members[a] && members[b] && (routes || is_live(sim_node(trial->sim, a), b)))
            graph_add_edge(&part, &graph->edges[e], graph_information(graph, e));
    }
    struct trial alone;
    trial_init(&alone, &part, 1, LINKS_HUB);
    alone.settings.from_vertices = true;
    alone.settings.cost = trial->settings.cost;
    trial_run(&alone);
    double cost = cost_at(trial, &part, poses), best = published_cost(&alone);
    if (!(fabs(cost - claimed) <= 1e-8 * cost + COST_FLOOR &&
          cost <= best * (1 + 1e-6) + COST_FLOOR))
        FAIL_TEST("seed %" PRIu64 ": converged at %.12g, claimed as %.12g, but %.12g is in reach",
                  watcher->seed, cost, claimed, best);
    trial_free(&alone);
    graph_free(&part);
    free(poses);
}

static void watch(void *context, const struct sim *sim)
{
    struct watcher *watcher = context;
    size_t robots = watcher->trial->split.robots;
    struct node_status all[ROBOTS_MOST] = {0};
    for (uint32_t k = 0; k < robots; k++) {
        if (!sim_node(sim, k))
            continue;
        all[k] = node_status(sim_node(sim, k));
        if (all[k].refused ||
            (all[k].state == NODE_CONVERGED && all[k].whole &&
             !(fabs(all[k].cost - watcher->optimum) <= 1e-6 * watcher->optimum + COST_FLOOR)))
            FAIL_TEST("seed %" PRIu64 ": robot %u has refused %" PRIu64
                      " messages and is at %.12g; the optimum is %.12g",
                      watcher->seed, k, all[k].refused, all[k].cost, watcher->optimum);
    }
    if (++watcher->steps % 512 == 0 && !isfinite(published_cost(watcher->trial)))
        FAIL_TEST("seed %" PRIu64 ": a pose is not finite", watcher->seed);
    for (uint32_t root = 0; root < robots; root++) {
        bool members[ROBOTS_MOST] = {false};
        size_t count = 0;
        if (all[root].state != NODE_CONVERGED || all[root].root != root ||
            all[root].cost == watcher->checked[root])
            continue;
        for (size_t k = 0; k < robots; k++)
            count += members[k] = all[k].state == NODE_CONVERGED && all[k].root == root &&
                                  all[k].cost == all[root].cost;
        if (count == all[root].team_size)
            check_part(watcher, members, watcher->checked[root] = all[root].cost);
    }
}

/* Some teams have no priors, some have them on one robot, and some on all. */
static struct graph draw_mission(struct random *random, size_t dim, size_t robots)
{
    struct mission mission;
    mission_init(&mission, dim, robots, 8 + random_below(random, 24), random_next(random));
    mission_add_closures(&mission, robots * mission.each / 4);
    mission_add_landmarks(&mission);
    size_t kind = random_below(random, 3), chosen = random_below(random, robots);
    for (size_t robot = 0; kind && robot < robots; robot++)
        if (kind == 2 || robot == chosen)
            mission_add_priors(&mission, robot, robot % 3 ? EDGE_POSITION_PRIOR : EDGE_POSE_PRIOR,
                               3);
    free(mission.truth);
    return mission.graph;
}

static void run_schedule(uint64_t seed, enum cost_function function)
{
    struct random random = {seed};
    size_t robots = 2 + random_below(&random, ROBOTS_MOST - 1);
    struct graph graph =
        function == COST_FULL
            ? draw_mission(&random, 2 + seed % 2, robots)
            : small_cube(2 + seed % 2, 20 + random_below(&random, 40 * robots), seed);
    struct trial trial;
    struct error error;
    enum split_links links = (enum split_links)random_below(&random, LINKS_SPARSE + 1);
    trial_init(&trial, &graph, robots, links);
    trial.settings.cost = function;
    trial_run(&trial);
    struct watcher watcher = {.trial = &trial, .seed = seed, .optimum = published_cost(&trial)};
    sim_free(trial.sim);
    trial.sim = NULL;
    draw_network(&random, &trial.faults);
    draw_faults(&random, robots, &trial.faults);
    draw_robots(&random, &trial.faults);
    /* The first release knows neither routes nor the full cost. */
    if (links == LINKS_SPARSE || function == COST_FULL)
        trial.faults.first_release = 0;
    trial_start(&trial);
    if (!sim_run(trial.sim, watch, &watcher, &error))
        FAIL_TEST("seed %" PRIu64 ": %s", seed, error.text);
    double cost = published_cost(&trial);
    if (trial_status(&trial, 0).state != NODE_CONVERGED ||
        !(fabs(cost - watcher.optimum) <= 1e-6 * cost + COST_FLOOR))
        FAIL_TEST("seed %" PRIu64 ": ended at %.12g, but the optimum is %.12g", seed, cost,
                  watcher.optimum);
    trial_free(&trial);
    graph_free(&graph);
}

static void run_schedules(enum cost_function function)
{
    uint64_t first = test_setting("FIRST_SCHEDULE", 1), count = test_setting("SCHEDULES", 100);
    for (uint64_t seed = first; seed < first + count; seed++) {
        renew_time_limit(seed);
        run_schedule(seed, function);
    }
}

TEST(every_schedule_ends_at_the_fault_free_optimum)
{
    run_schedules(COST_CHORDAL);
}

TEST(so_does_every_schedule_under_the_full_cost)
{
    run_schedules(COST_FULL);
}

RUN_TESTS(CASE(every_schedule_ends_at_the_fault_free_optimum),
          CASE(so_does_every_schedule_under_the_full_cost))
