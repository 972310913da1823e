#include "cli/commands.h"
#include "cli/remote.h"
#include "formats/file.h"
#include "formats/trajectory.h"

bool command_poses(int argc, char **argv, struct error *error)
{
    struct remote remote = {0};
    int format = FORMAT_G2O;
    const char *times_path = NULL;
    struct option_spec options[] = {
        remote_option(&remote),
        {OPTION_CHOICE, "format", "NAME", "g2o (default), tum or kitti", &format,
         .choices = format_names},
        {OPTION_TEXT, "timestamps", "FILE", "a TUM file with a line for each pose, in order of id",
         &times_path},
    };
    struct usage usage = {
        .command = "ammpgo poses",
        .synopsis = "-c FILE [OPTIONS]",
        .about = "Prints a running daemon's own poses, in the team's frame.",
        .examples = "  ammpgo poses -c ammpgod.yaml > poses.g2o\n"
                    "  ammpgo poses -c ammpgod.yaml --format tum --timestamps odometry.tum\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    struct reader reply;
    struct graph graph = {0};
    struct timestamps times = {0};
    struct buffer text = {0};
    bool ok = remote_parse(&remote, &usage, argc, argv, error) &&
              remote_ask(&remote, "poses", &reply, error) &&
              client_read_poses(reply, &graph, error) &&
              (!times_path || timestamps_load(&times, times_path, graph.vertex_count, error));
    graph_sort(&graph);
    for (size_t i = 0; ok && i < graph.vertex_count; i++)
        trajectory_write_pose(&text, format, graph.dim, graph.vertices[i].id,
                              times_path ? timestamps_get(&times, i) : NULL,
                              graph.vertices[i].value);
    ok = ok && file_write("-", &text, 0, error);
    buffer_free(&text);
    timestamps_free(&times);
    graph_free(&graph);
    remote_close(&remote);
    return ok;
}
