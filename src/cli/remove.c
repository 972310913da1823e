#include "cli/commands.h"
#include "cli/target.h"
#include "formats/number.h"
#include "formats/source.h"
#include "graph/ownership.h"

#include <inttypes.h>
#include <stdio.h>

bool command_remove(int argc, char **argv, struct error *error)
{
    const char *path = NULL;
    double timeout = 0;
    struct option_spec options[] = {target_option(&path), retry_option(&timeout)};
    struct usage usage = {
        .command = "ammpgo remove",
        .synopsis = "-c FILE GRAPH|- [--timeout S]",
        .about =
            "Takes back these edges and priors in the whole team. They must have the very numbers\n"
            "that were added, as the files of 'ammpgo export' do. Poses stay. With exit status 0\n"
            "the removal is on the daemon's disk, and absent robots get it later. It is safe to\n"
            "retry, and 'ammpgo add' brings an edge back.",
        .examples =
            "  ammpgo remove -c ammpgod.yaml result/rejected.g2o\n"
            "  echo 'EDGE_SE2 7 80 1 0 0 100 0 0 100 0 400' | ammpgo remove -c ammpgod.yaml -\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    struct remote remote = {0};
    struct remarks remarks = {0};
    struct graph graph = {0};
    struct taken_back taken;
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              part_load(usage.operands[0], &graph, &remarks, error);
    if (ok && !(ok = remote_remove(&remote, &graph, moment_of(timeout), &taken, error)) &&
        error->kind == ERROR_INPUT)
        error_prefix(error, "%s", usage.operands[0]);
    if (ok)
        printf("removed %" PRIu64 " edge%s\n", taken.edges, plural(taken.edges));
    graph_free(&graph);
    remarks_free(&remarks);
    remote_close(&remote);
    return ok;
}

bool command_forget(int argc, char **argv, struct error *error)
{
    const char *path = NULL;
    double timeout = 0;
    struct option_spec options[] = {target_option(&path), retry_option(&timeout)};
    struct usage usage = {
        .command = "ammpgo forget",
        .synopsis = "-c FILE ROBOT [--timeout S]",
        .about =
            "Takes back, in the whole team, all that came from the robot with this number: its\n"
            "poses, and the edges and priors at them. With exit status 0 that is on the daemon's\n"
            "disk, and absent robots get it later. What the robot is given after it has heard of\n"
            "this counts again.",
        .examples = "  ammpgo forget -c ammpgod.yaml 2\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    struct remote remote = {0};
    struct taken_back taken;
    uint64_t robot = 0;
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              ((number_parse_id(usage.operands[0], &robot) && robot < ROBOT_LIMIT) ||
               usage_refuse(&usage, error, "ROBOT must be a robot's number, from 0 to %d",
                            ROBOT_LIMIT - 1)) &&
              remote_forget(&remote, (uint32_t)robot, moment_of(timeout), &taken, error);
    if (ok)
        printf("forgot %" PRIu64 " pose%s and %" PRIu64 " edge%s\n", taken.poses,
               plural(taken.poses), taken.edges, plural(taken.edges));
    remote_close(&remote);
    return ok;
}
