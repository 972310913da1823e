#include "cli/commands.h"
#include "cli/remote.h"
#include "daemon/system.h"

#include <inttypes.h>
#include <poll.h>

#define RETRY_INTERVAL (50 * MILLISECOND)

/* Sets `error` to why the team is not done, and `hopeless` if more waiting cannot help. */
static bool is_done(struct reader status, bool *hopeless, struct error *error)
{
    struct bytes state = get_bytes(status, "state");
    struct reader problems = get_list(status, "problems");
    bool whole = get_flag(status, "whole");
    if (whole && bytes_equal(state, "converged"))
        return true;
    *hopeless = whole && bytes_equal(state, "round-limit");
    struct bytes problem = problems.left ? read_bytes(&problems) : (struct bytes){"", 0};
    return FAIL(error, "%.*s at round %" PRIu64 "%s%.*s", (int)state.size, state.data,
                get_count(status, "round"), problem.size ? "; " : "", (int)problem.size,
                problem.data);
}

/* The daemon may start, stop or restart meanwhile. */
static bool wait_until(struct remote *remote, moment deadline, struct error *error)
{
    bool connected = false, hopeless = false;
    do {
        struct reader status;
        moment left = deadline - steady_now(), wait = LESSER(GREATER(left, 0), SECOND);
        connected = connected || remote_connect(remote, error);
        struct fields request = client_begin(&remote->client, "wait");
        field_real(&request, "timeout", seconds_of(wait));
        connected = connected && client_call(&remote->client, wait + 2 * SECOND, &status, error);
        if (connected && is_done(status, &hopeless, error))
            return true;
        if (!connected)
            poll(NULL, 0, RETRY_INTERVAL / MILLISECOND);
    } while (!hopeless && steady_now() < deadline);
    error_prefix(error, hopeless ? "not converged" : "timed out");
    return false;
}

bool command_wait(int argc, char **argv, struct error *error)
{
    struct remote remote = {0};
    double timeout = 1e9;
    struct option_spec options[] = {
        remote_option(&remote),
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
    bool ok = remote_parse(&remote, &usage, argc, argv, error) &&
              wait_until(&remote, steady_now() + moment_of(timeout), error);
    remote_close(&remote);
    return ok;
}
