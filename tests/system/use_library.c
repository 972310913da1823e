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
    ammpgo_client_free(client);
}

int main(int argc, char **argv)
{
    EXPECT(argc == 3 && strchr(ammpgo_version(), '.'));
    solve_in_process(argv[1]);
    talk_to_daemon(argv[2]);
    return 0;
}
