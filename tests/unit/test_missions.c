/* Teams in the simulator with priors, landmarks and FIX poses, against a dense solver. */
#include "graph/layout.h"
#include "mission.h"

enum { ROBOTS = 4, EACH = 12, SEEDS = 8 };

/* Even seeds are in 2D, and odd ones in 3D. */
static void begin_mission(struct mission *mission, uint64_t seed)
{
    renew_time_limit(seed);
    mission_init(mission, 2 + seed % 2, ROBOTS, EACH, seed);
    mission_move_far(mission);
}

static void begin_trial(struct trial *trial, const struct graph *graph)
{
    trial_init(trial, graph, ROBOTS, LINKS_ALL);
    trial->settings.cost = COST_FULL;
}

/* The team has the least chi-squared and says so. If `placed`, it has the optimum's positions. */
static void check_optimal(const struct trial *trial, const struct mission *mission, bool placed)
{
    const struct graph *graph = &mission->graph;
    size_t dim = graph->dim;
    double *best = mission_optimum(mission), *poses = trial_poses(trial);
    double least = layout_chi2(graph, best, INFORMATION_ON_ANGLE);
    CHECK_RELATIVE(layout_chi2(graph, poses, INFORMATION_ON_ANGLE), least, 1e-6);
    for (uint32_t robot = 0; robot < trial->split.robots; robot++) {
        struct node_status status = trial_status(trial, robot);
        CHECK(status.state == NODE_CONVERGED && status.whole && !status.refused);
        CHECK(status.cost_function == COST_FULL);
        if (!trial->settings.robust)
            CHECK_RELATIVE(status.cost, least, 1e-6);
    }
    for (size_t i = 0; placed && i < graph->vertex_count; i++)
        for (size_t k = rotation_size(dim); k < pose_size(dim); k++)
            CHECK_NEAR(poses[i * pose_size(dim) + k], best[i * pose_size(dim) + k], 1e-3);
    free(best);
    free(poses);
}

static void solve_and_free(struct mission *mission, bool placed)
{
    struct trial trial;
    begin_trial(&trial, &mission->graph);
    trial_run(&trial);
    check_optimal(&trial, mission, placed);
    trial_free(&trial);
    mission_free(mission);
}

TEST(gps_at_utm_coordinates_places_robots_that_may_never_have_met)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        if (seed & 2)
            mission_add_closures(&mission, 10);
        for (size_t robot = 0; robot < ROBOTS; robot++)
            mission_add_priors(&mission, robot, EDGE_POSITION_PRIOR, 2);
        solve_and_free(&mission, true);
    }
}

/* Any heading is as good as another, but a fix that is not met would add to the chi-squared. */
TEST(one_gps_fix_is_met_and_bends_nothing)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 10);
        mission_add_priors(&mission, seed / 2, EDGE_POSITION_PRIOR, EACH);
        solve_and_free(&mission, false);
    }
}

TEST(the_priors_of_one_robot_place_all)
{
    for (uint64_t seed = 0; seed < 2 * (uint64_t)SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 10);
        if (seed < SEEDS)
            mission_add_priors(&mission, seed / 2, EDGE_POSITION_PRIOR, 2);
        else
            mission_add_priors(&mission, seed / 2 % ROBOTS, EDGE_POSE_PRIOR, EACH);
        solve_and_free(&mission, true);
    }
}

TEST(several_fix_poses_all_stay)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 10);
        for (size_t k = 0; k < 3; k++) {
            uint64_t id = mission_id(&mission, seed & 2 ? k + 1 : 2, 5 * k);
            struct vertex *vertex = graph_vertex(&mission.graph, id);
            pose_to_coordinates(mission.graph.dim, mission_truth(&mission, id), vertex->value);
            vertex->given = vertex->fixed = true;
        }
        solve_and_free(&mission, true);
    }
}

TEST(gravity_levels_a_map_with_or_without_gps)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, 2 * seed + 1);
        mission_add_closures(&mission, 10);
        for (size_t robot = seed % 2 ? 0 : ROBOTS - 1; robot < ROBOTS; robot++)
            mission_add_priors(&mission, robot, EDGE_DIRECTION_PRIOR, 3);
        if (seed & 2)
            mission_add_priors(&mission, 1, EDGE_POSITION_PRIOR, 6);
        solve_and_free(&mission, seed & 2);
    }
}

TEST(landmarks_alone_join_the_robots)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        mission_add_landmarks(&mission);
        if (seed & 2)
            mission_add_priors(&mission, 2, EDGE_POSITION_PRIOR, 2);
        solve_and_free(&mission, seed & 2);
    }
}

/* With no vertices to help, the chordal cost must end where it does when it begins at the truth. */
static void check_chordal(struct mission *mission)
{
    struct trial team, alone;
    trial_init(&team, &mission->graph, ROBOTS, LINKS_ALL);
    double cost = trial_run(&team), *best = mission_optimum(mission);
    CHECK(trial_status(&team, 0).state == NODE_CONVERGED);
    trial_free(&team);
    struct graph known = {.dim = mission->graph.dim};
    for (size_t e = 0; e < mission->graph.edge_count; e++)
        graph_add_edge(&known, &mission->graph.edges[e], graph_information(&mission->graph, e));
    graph_sort(&known);
    set_poses(&known, best);
    trial_init(&alone, &known, 1, LINKS_ALL);
    alone.settings.from_vertices = true;
    copy_doubles(alone.settings.origin, known.vertices[0].value, known.dim);
    CHECK_RELATIVE(cost, trial_run(&alone), 1e-6);
    trial_free(&alone);
    graph_free(&known);
    free(best);
}

TEST(pieces_that_only_positions_tie_start_well_under_both_costs)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        begin_mission(&mission, seed);
        for (size_t robot = 1; robot < ROBOTS; robot++)
            for (size_t step = 0; step < EACH; step += 2)
                mission_measure(&mission, EDGE_POSES, mission_id(&mission, robot - 1, step),
                                mission_id(&mission, robot, step), true);
        check_chordal(&mission);
        solve_and_free(&mission, false);
    }
}

/* Gives each edge from `first` on to the owner of its `from` pose. */
static void give_edges(struct trial *trial, const struct graph *graph, size_t first)
{
    for (size_t e = first; e < graph->edge_count; e++) {
        uint32_t robot = ownership_find(&trial->split.ownership, graph->edges[e].from);
        struct graph batch = {.dim = graph->dim};
        graph_add_edge(&batch, &graph->edges[e], graph_information(graph, e));
        graph_sort(&batch);
        CHECK(node_check_graph(sim_node(trial->sim, robot), &batch, true, &(struct error){0}));
        node_add_graph(sim_node(trial->sim, robot), &batch);
        sim_poke(trial->sim, robot);
        graph_free(&batch);
    }
}

TEST(first_priors_that_arrive_one_by_one_take_the_team_into_their_frame)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        struct trial trial;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 10);
        begin_trial(&trial, &mission.graph);
        trial_run(&trial);
        for (size_t k = 0; k < 5; k++) {
            uint64_t id = mission_id(&mission, (seed / 2 + k) % ROBOTS, 2 * k);
            mission_measure(&mission, EDGE_POSITION_PRIOR, id, id, false);
            give_edges(&trial, &mission.graph, mission.graph.edge_count - 1);
            trial_run(&trial);
            check_optimal(&trial, &mission, k == 4);
        }
        trial_free(&trial);
        mission_free(&mission);
    }
}

/* The running robots' poses are within this distance of the truth. */
static void check_near_truth(const struct trial *trial, const struct mission *mission, double slack)
{
    size_t dim = mission->graph.dim, t = rotation_size(dim);
    double *poses = trial_poses(trial);
    for (size_t i = 0; i < mission->graph.vertex_count; i++) {
        uint64_t id = mission->graph.vertices[i].id;
        if (sim_node(trial->sim, ownership_find(&trial->split.ownership, id)))
            CHECK_NEAR(sqrt(distance_squared(dim, poses + i * pose_size(dim) + t,
                                             mission_truth(mission, id) + t)),
                       0, slack);
    }
    free(poses);
}

TEST(the_map_stays_in_the_world_while_the_robot_with_gps_is_away)
{
    static const enum fault_kind kinds[] = {FAULT_CUT, FAULT_CRASH, FAULT_WIPE};
    for (uint64_t seed = 0; seed < 12; seed++) {
        struct mission mission;
        struct trial trial;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 30);
        mission_add_landmarks(&mission);
        mission_add_priors(&mission, seed < 6 ? 0 : 2, EDGE_POSITION_PRIOR, 1);
        begin_trial(&trial, &mission.graph);
        trial_fault(&trial, kinds[seed / 2 % 3], seed < 6 ? "0@10-200" : "2@10-200");
        trial_run_until(&trial, 190 * SECOND);
        CHECK(trial_status(&trial, 1).team_size == ROBOTS - 1);
        CHECK(trial_status(&trial, 1).state == NODE_CONVERGED);
        check_near_truth(&trial, &mission, 1.5);
        trial_run(&trial);
        check_optimal(&trial, &mission, true);
        trial_free(&trial);
        mission_free(&mission);
    }
}

TEST(a_restart_of_all_keeps_the_priors_that_came_live)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        struct trial trial;
        begin_mission(&mission, seed);
        mission_add_landmarks(&mission);
        begin_trial(&trial, &mission.graph);
        trial_fault(&trial, FAULT_CRASH, "0-3@20-21");
        trial_run_until(&trial, 5 * SECOND);
        size_t first = mission.graph.edge_count;
        mission_add_priors(&mission, seed / 2, EDGE_POSITION_PRIOR, 2);
        mission_add_closures(&mission, 4);
        give_edges(&trial, &mission.graph, first);
        trial_run_until(&trial, 21 * SECOND);
        check_near_truth(&trial, &mission, 1.5);
        trial_run(&trial);
        check_optimal(&trial, &mission, true);
        trial_free(&trial);
        mission_free(&mission);
    }
}

static void add_false(struct mission *mission, enum edge_kind kind, uint64_t from, uint64_t to)
{
    mission_measure(mission, kind, from, to, false);
    double *measured = mission->graph.edges[mission->graph.edge_count - 1].measured;
    double heading = random_between(&mission->random, -M_PI, M_PI);
    add_scaled(2, measured, 25, (double[]){cos(heading), sin(heading)});
}

static bool is_rejected(const struct trial *trial, const struct edge *edge, uint64_t end)
{
    uint32_t robot = ownership_find(&trial->split.ownership, end);
    const struct ledger *ledger = node_ledger(sim_node(trial->sim, robot));
    return ledger->entries[idmap_find(&ledger->entry_index, edge_key(ledger->dim, edge, 0))]
        .rejected;
}

/*
 * All edges from `sound` on must be rejected. A true one may be too: while it is left out, its
 * residual holds the map's error as well as its own.
 */
static void drop_rejected(const struct trial *trial, struct graph *graph, size_t sound)
{
    size_t kept = 0, size = information_size(graph->dim);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge edge = graph->edges[e];
        bool rejected = is_rejected(trial, &edge, edge.from);
        CHECK(rejected == is_rejected(trial, &edge, edge.to) && (rejected || e < sound));
        memmove(graph->information + kept * size, graph_information(graph, e),
                size * sizeof(double));
        graph->edges[kept] = edge;
        kept += !rejected;
    }
    CHECK(kept + 1 >= sound);
    graph->edge_count = kept;
}

TEST(false_priors_and_sightings_are_rejected_at_both_ends)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct mission mission;
        struct trial trial;
        begin_mission(&mission, seed);
        mission_add_closures(&mission, 10);
        mission_add_landmarks(&mission);
        for (size_t robot = 0; robot < ROBOTS; robot++)
            mission_add_priors(&mission, robot, EDGE_POSITION_PRIOR, 3);
        size_t sound = mission.graph.edge_count;
        for (size_t robot = 0; robot < ROBOTS; robot++) {
            uint64_t id = mission_id(&mission, robot, 3 * robot + 1);
            add_false(&mission, EDGE_POSITION_PRIOR, id, id);
            add_false(&mission, EDGE_LANDMARK, id,
                      mission_id(&mission, robot / 2, EACH + robot % 2));
        }
        begin_trial(&trial, &mission.graph);
        trial.settings.robust = true;
        trial.settings.probability = 0.999999;
        trial_run(&trial);
        drop_rejected(&trial, &mission.graph, sound);
        check_optimal(&trial, &mission, true);
        trial_free(&trial);
        mission_free(&mission);
    }
}

RUN_TESTS(CASE(gps_at_utm_coordinates_places_robots_that_may_never_have_met),
          CASE(one_gps_fix_is_met_and_bends_nothing), CASE(the_priors_of_one_robot_place_all),
          CASE(several_fix_poses_all_stay), CASE(gravity_levels_a_map_with_or_without_gps),
          CASE(landmarks_alone_join_the_robots),
          CASE(pieces_that_only_positions_tie_start_well_under_both_costs),
          CASE(first_priors_that_arrive_one_by_one_take_the_team_into_their_frame),
          CASE(the_map_stays_in_the_world_while_the_robot_with_gps_is_away),
          CASE(a_restart_of_all_keeps_the_priors_that_came_live),
          CASE(false_priors_and_sightings_are_rejected_at_both_ends))
