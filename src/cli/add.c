#include "cli/commands.h"
#include "cli/costing.h"
#include "cli/target.h"
#include "formats/source.h"

#include <stdio.h>

bool command_add(int argc, char **argv, struct error *error)
{
    const char *path = NULL;
    double timeout = 0;
    struct option_spec options[] = {target_option(&path), retry_option(&timeout)};
    struct usage usage = {
        .command = "ammpgo add",
        .synopsis = "-c FILE GRAPH|- [--timeout S]",
        .about =
            "Gives a running daemon new poses and edges. With exit status 0 they are on its disk.\n"
            "With a bad record none of them is added. Adding the same again changes nothing, so\n"
            "it is safe to retry. A vertex that contradicts a stored one is a bad record, and\n"
            "odometry that contradicts stored odometry gets a warning.",
        .examples =
            "  ammpgo add -c ammpgod.yaml new.g2o\n"
            "  echo 'EDGE_SE2 7 8 1 0 0 100 0 0 100 0 400' | ammpgo add -c ammpgod.yaml -\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    struct remote remote = {0};
    struct remarks remarks = {0};
    struct graph graph = {0};
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              part_load(usage.operands[0], &graph, &remarks, error) &&
              (graph.vertex_count ||
               REFUSE(error, "%s: no poses; expected g2o, TORO or dpgo CSV records, or JRL",
                      usage.operands[0]));
    if (ok) {
        print_daemon_remarks(&remarks, remote.config.settings.cost);
        ok = remote_add(&remote, &graph, moment_of(timeout), error);
        if (!ok && error->kind == ERROR_INPUT)
            error_prefix(error, "%s", usage.operands[0]);
        if (remote.warning)
            fprintf(stderr, "ammpgo: warning: %s\n", remote.warning);
    }
    graph_free(&graph);
    remarks_free(&remarks);
    remote_close(&remote);
    return ok;
}
