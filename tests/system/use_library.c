/* Calls every function of the installed library. It is valid as both C and C++. */
#include <ammpgo/ammpgo.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static ammpgo_error error;

static void expect(int holds, int line)
{
    if (!holds) {
        fprintf(stderr, "line %d failed; the last error was: %s\n", line, error.message);
        exit(1);
    }
}

#define EXPECT(condition) expect((condition) ? 1 : 0, __LINE__)

/* Ten poses 1 m apart on a line, with two true closures and then a false one. */
static ammpgo_graph *make_line(void)
{
    ammpgo_graph *graph = ammpgo_graph_new(2, &error);
    const ammpgo_pose first = {0, {5, 6, 0}};
    EXPECT(graph && ammpgo_graph_set_pose(graph, &first, &error) == AMMPGO_OK);
    for (uint64_t k = 0; k < 12; k++) {
        ammpgo_edge edge = {k < 9 ? k : k - 9,
                            k < 9 ? k + 1 : k - 2,
                            {k < 9 ? 1.0 : 7.0, k < 11 ? 0.0 : 20.0, 0},
                            {100, 0, 0, 100, 0, 400}};
        EXPECT(ammpgo_graph_add_edge(graph, &edge, &error) == AMMPGO_OK);
        edge.information[0] = -1;
        EXPECT(ammpgo_graph_add_edge(graph, &edge, &error) == AMMPGO_BAD_INPUT);
    }
    EXPECT(strstr(error.message, "negative information") && ammpgo_graph_edge_count(graph) == 12);
    return graph;
}

static void solve_in_process(const char *path)
{
    ammpgo_options options;
    ammpgo_result result;
    ammpgo_pose pose;
    ammpgo_edge edge;
    memset(&options, 0, sizeof options);
    options.robots = 3;
    ammpgo_graph *graph = ammpgo_graph_read(path, &error);
    EXPECT(graph && ammpgo_graph_dimension(graph) == 3);
    EXPECT(ammpgo_solve(graph, &options, &result, &error) == AMMPGO_OK && result.converged);
    printf("%.12g\n", result.cost);
    ammpgo_graph_free(graph);

    graph = make_line();
    options.robust = 1;
    EXPECT(ammpgo_solve(graph, &options, &result, NULL) == AMMPGO_OK && result.rejected == 1);
    EXPECT(ammpgo_graph_is_rejected(graph, 11) && !ammpgo_graph_is_rejected(graph, 10));
    EXPECT(ammpgo_graph_get_edge(graph, 11, &edge, &error) == AMMPGO_OK && edge.to == 9);
    EXPECT(ammpgo_graph_get_pose(graph, 9, &pose, &error) == AMMPGO_OK);
    EXPECT(fabs(pose.value[0] - 14) < 1e-6 && fabs(pose.value[1] - 6) < 1e-6);
    EXPECT(ammpgo_graph_get_pose(graph, 10, &pose, &error) == AMMPGO_BAD_INPUT);
    ammpgo_graph_free(graph);

    graph = ammpgo_graph_new(3, NULL);
    EXPECT(ammpgo_solve(graph, NULL, &result, &error) == AMMPGO_OK && result.cost == 0);
    ammpgo_graph_free(graph);
    EXPECT(!ammpgo_graph_new(4, &error) && !ammpgo_graph_read("missing.g2o", NULL));
}

/* Poses 0 to 2 along y from (100, 200), with landmark 7 to the left of the first. */
static ammpgo_graph *make_survey(void)
{
    ammpgo_graph *graph = ammpgo_graph_new(2, &error);
    const ammpgo_pose first = {0, {100, 200, 1.5707963267948966}};
    const ammpgo_landmark guess = {7, {0, 0}}, clash = {1, {0, 0}};
    const ammpgo_observation sighting = {AMMPGO_SIGHTING, 0, 7, {0, 3}, {25, 0, 25}, {0}, {0}};
    ammpgo_observation gps = {AMMPGO_POSITION_PRIOR, 2, 0, {100, 205}, {4, 0, 4}, {0}, {0}};
    EXPECT(ammpgo_graph_set_landmark(graph, &guess, &error) == AMMPGO_OK);
    EXPECT(ammpgo_graph_add_observation(graph, &sighting, &error) == AMMPGO_OK);
    for (uint64_t k = 0; k < 2; k++) {
        const ammpgo_edge edge = {k, k + 1, {1, 0, 0}, {4, 0, 0, 4, 0, 100}};
        EXPECT(ammpgo_graph_add_edge(graph, &edge, &error) == AMMPGO_OK);
    }
    EXPECT(ammpgo_graph_add_observation(graph, &gps, &error) == AMMPGO_OK);
    EXPECT(ammpgo_graph_fix(graph, 0, &error) == AMMPGO_BAD_INPUT);
    EXPECT(ammpgo_graph_set_pose(graph, &first, &error) == AMMPGO_OK);
    EXPECT(ammpgo_graph_fix(graph, 0, &error) == AMMPGO_OK && ammpgo_graph_is_fixed(graph, 0));
    EXPECT(ammpgo_graph_set_landmark(graph, &clash, &error) == AMMPGO_BAD_INPUT);
    gps.kind = AMMPGO_DIRECTION_PRIOR;
    EXPECT(ammpgo_graph_add_observation(graph, &gps, &error) == AMMPGO_BAD_INPUT);
    EXPECT(ammpgo_graph_edge_count(graph) == 2 && ammpgo_graph_observation_count(graph) == 2);
    return graph;
}

/* The GPS fix is 3 m further than the odometry, and three equal springs share that. */
static void check_survey(const ammpgo_graph *graph)
{
    ammpgo_pose pose;
    ammpgo_landmark landmark;
    EXPECT(ammpgo_graph_pose_count(graph) == 3 && ammpgo_graph_landmark_count(graph) == 1);
    EXPECT(ammpgo_graph_get_pose(graph, 2, &pose, &error) == AMMPGO_OK);
    EXPECT(fabs(pose.value[0] - 100) < 1e-4 && fabs(pose.value[1] - 204) < 1e-4);
    EXPECT(ammpgo_graph_get_landmark(graph, 0, &landmark, &error) == AMMPGO_OK && landmark.id == 7);
    EXPECT(fabs(landmark.position[0] - 97) < 1e-4 && fabs(landmark.position[1] - 200) < 1e-4);
}

static void solve_the_full_cost(void)
{
    ammpgo_options options;
    ammpgo_result result;
    ammpgo_observation seen;
    double covariance[21];
    ammpgo_graph *graph = make_survey();
    memset(&options, 0, sizeof options);
    EXPECT(ammpgo_solve(graph, &options, &result, &error) == AMMPGO_OK);
    EXPECT(result.cost_function == AMMPGO_COST_FULL && fabs(result.chi2 - 12) < 1e-6);
    check_survey(graph);
    EXPECT(ammpgo_graph_get_observation(graph, 1, &seen, &error) == AMMPGO_OK);
    EXPECT(seen.kind == AMMPGO_POSITION_PRIOR && seen.measured[1] == 205 &&
           seen.information[2] == 4);
    EXPECT(!ammpgo_graph_is_observation_rejected(graph, 1));
    EXPECT(ammpgo_graph_get_covariance(graph, 2, covariance, &error) == AMMPGO_BAD_INPUT);
    EXPECT(ammpgo_find_covariances(graph, NULL, &error) == AMMPGO_OK);
    EXPECT(ammpgo_graph_get_covariance(graph, 2, covariance, &error) == AMMPGO_OK);
    EXPECT(fabs(covariance[0] - 1. / 6) < 1e-6);
    EXPECT(ammpgo_graph_get_covariance(graph, 7, covariance, &error) == AMMPGO_OK);
    EXPECT(fabs(covariance[0] - 0.04) < 1e-9 && fabs(covariance[2] - 0.04) < 1e-9);

    options.cost_function = AMMPGO_COST_CHORDAL;
    EXPECT(ammpgo_solve(graph, &options, &result, &error) == AMMPGO_OK && result.cost < 1e-12);
    options.rotation_information = 5;
    EXPECT(ammpgo_solve(graph, &options, &result, &error) == AMMPGO_BAD_INPUT);
    ammpgo_graph_free(graph);
}

static void talk_to_full_daemon(const char *config)
{
    ammpgo_client *client = ammpgo_client_new(config, &error);
    ammpgo_graph *graph = make_survey();
    EXPECT(client && ammpgo_add(client, graph, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    ammpgo_status status;
    EXPECT(ammpgo_get_status(client, &status, &error) == AMMPGO_OK);
    EXPECT(status.cost_function == AMMPGO_COST_FULL && status.poses == 3 && status.landmarks == 1);
    ammpgo_graph_free(graph);
    graph = ammpgo_get_poses(client, &error);
    EXPECT(graph);
    check_survey(graph);
    ammpgo_graph_free(graph);
    graph = ammpgo_get_team_poses(client, &error);
    EXPECT(graph);
    check_survey(graph);
    ammpgo_graph_free(graph);
    ammpgo_client_free(client);
}

static void ask_about_poses(ammpgo_client *client)
{
    ammpgo_latest latest;
    ammpgo_estimate estimate;
    double covariance[21], expected[21];
    ammpgo_graph *graph = make_line();
    EXPECT(ammpgo_solve(graph, NULL, NULL, &error) == AMMPGO_OK);
    EXPECT(ammpgo_find_covariances(graph, NULL, &error) == AMMPGO_OK);
    EXPECT(ammpgo_graph_get_covariance(graph, 9, expected, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_latest_covariance(client, 60, &latest, covariance, &error) == AMMPGO_OK);
    EXPECT(latest.tied && latest.pose.id == 9);
    EXPECT(fabs(covariance[0] / expected[0] - 1) < 1e-3);
    EXPECT(ammpgo_get_pose(client, 9, &estimate, &error) == AMMPGO_OK && estimate.tied);
    EXPECT(estimate.pose.value[0] == latest.pose.value[0] && !estimate.landmark);
    EXPECT(ammpgo_get_pose(client, 10, &estimate, &error) == AMMPGO_FAILED);
    ammpgo_graph_free(graph);
}

static void slip(ammpgo_client *client)
{
    const ammpgo_edge edge = {0, 1, {-90, 0, 0}, {100, 0, 0, 100, 0, 100}};
    ammpgo_status status;
    ammpgo_graph *graph = ammpgo_graph_new(2, &error);
    EXPECT(!ammpgo_get_warning(client) && ammpgo_graph_add_edge(graph, &edge, &error) == AMMPGO_OK);
    EXPECT(ammpgo_add(client, graph, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_warning(client) && strstr(ammpgo_get_warning(client), "odometry 0 -> 1"));
    EXPECT(ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_status(client, &status, &error) == AMMPGO_OK && status.poor_fit);
    EXPECT(ammpgo_remove(client, graph, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_status(client, &status, &error) == AMMPGO_OK && status.edges == 12);
    ammpgo_graph_free(graph);
}

static void tell_the_time(ammpgo_client *client)
{
    const uint64_t given = UINT64_C(1700000000123456789);
    uint64_t time = 0;
    ammpgo_latest latest;
    ammpgo_estimate estimate;
    ammpgo_graph *graph = ammpgo_graph_new(2, &error);
    EXPECT(ammpgo_graph_set_time(graph, 9, given, &error) == AMMPGO_OK);
    EXPECT(ammpgo_add(client, graph, 60, &error) == AMMPGO_OK);
    ammpgo_graph_free(graph);
    EXPECT(ammpgo_get_latest(client, &latest, &error) == AMMPGO_OK && latest.time == given);
    EXPECT(ammpgo_get_pose(client, 8, &estimate, &error) == AMMPGO_OK && !estimate.timed);
    graph = ammpgo_get_poses(client, &error);
    EXPECT(latest.timed && ammpgo_graph_get_time(graph, 9, &time) && time == given);
    ammpgo_graph_free(graph);
}

static void talk_to_daemon(const char *config)
{
    ammpgo_latest latest;
    ammpgo_status status;
    ammpgo_client *client = ammpgo_client_new(config, &error);
    ammpgo_graph *graph = make_line();
    EXPECT(client && ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_latest(client, &latest, &error) == AMMPGO_OK && !latest.known);
    EXPECT(ammpgo_next(client, 0.05, &latest, &error) == AMMPGO_TIMEOUT);
    EXPECT(ammpgo_add(client, graph, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_next(client, 60, &latest, &error) == AMMPGO_OK && latest.pose.id == 9);
    EXPECT(ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_status(client, &status, &error) == AMMPGO_OK);
    EXPECT(status.state == AMMPGO_CONVERGED && status.edges == 12 && status.cost > 1);
    ammpgo_graph_free(graph);
    graph = ammpgo_get_poses(client, &error);
    EXPECT(graph && ammpgo_graph_pose_count(graph) == 10);
    ammpgo_graph_free(graph);
    ask_about_poses(client);
    slip(client);
    tell_the_time(client);
    EXPECT(ammpgo_forget(client, 7, 60, &error) == AMMPGO_BAD_INPUT);
    EXPECT(ammpgo_forget(client, 0, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_wait(client, 60, &error) == AMMPGO_OK);
    EXPECT(ammpgo_get_status(client, &status, &error) == AMMPGO_OK && !status.poses);
    ammpgo_client_free(client);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 4 && strchr(ammpgo_version(), '.'));
    solve_in_process(argv[1]);
    solve_the_full_cost();
    talk_to_daemon(argv[2]);
    talk_to_full_daemon(argv[3]);
    return 0;
}
