#include "cli/commands.h"
#include "cli/target.h"
#include "host/system.h"

bool command_wait(int argc, char **argv, struct error *error)
{
    struct remote remote = {0};
    const char *path = NULL;
    double timeout = 1e9;
    struct option_spec options[] = {
        target_option(&path),
        {OPTION_REAL, "timeout", "S", "fail after this many seconds (default: never)", &timeout, 0,
         1e9},
    };
    struct usage usage = {
        .command = "ammpgo wait",
        .synopsis = "-c FILE [--timeout S]",
        .about =
            "Returns once every peer of the daemon is live and the team has converged on all it\n"
            "was given. The daemon need not have started yet.",
        .examples = "  ammpgo wait -c ammpgod.yaml --timeout 60 && ammpgo poses -c ammpgod.yaml\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              remote_wait(&remote, steady_now() + moment_of(timeout), error);
    remote_close(&remote);
    return ok;
}
