#include "cli/fleet.h"
#include "cli/run.h"
#include "daemon/system.h"

#include <unistd.h>

static bool await_end(struct fleet *fleet, struct client *client, struct run *run,
                      struct error *error)
{
    struct progress_line line = {0};
    struct reader status;
    bool ok = true;
    for (bool done = false; ok && !done;) {
        struct fields request = client_begin(client, "wait");
        field_real(&request, "timeout", isatty(STDERR_FILENO) ? 0.1 : 60);
        if (!(ok = fleet_call(fleet, client, &status, error)))
            break;
        char *state = bytes_text(get_bytes(status, "state"));
        int number = name_index(node_state_names, state);
        done = get_flag(status, "whole") && number >= NODE_CONVERGED;
        run->converged &= !done || number == NODE_CONVERGED;
        if (!done && progress_due(&line))
            progress_show(&line, state, get_count(status, "round"), get_real(status, "cost"),
                          get_real(status, "gap"));
        free(state);
    }
    progress_clear(&line);
    if (ok) {
        uint64_t memory = get_count(status, "peak_memory");
        run->rounds = GREATER(run->rounds, get_count(status, "round"));
        run->start_rounds = GREATER(run->start_rounds, get_count(status, "init_rounds"));
        run->bytes_sent += get_count(status, "bytes_sent");
        run->memory_most = GREATER(run->memory_most, memory);
        run->memory_sum += memory;
    }
    return ok;
}

static bool collect(struct fleet *fleet, size_t robot, struct run *run, struct trace *trace,
                    struct error *error)
{
    struct reader reply;
    struct client *client = fleet_client(fleet, robot, error);
    if (!client || !await_end(fleet, client, run, error))
        return false;
    client_begin(client, "poses");
    if (!fleet_call(fleet, client, &reply, error) || !client_read_poses(reply, &run->poses, error))
        return false;
    client_begin(client, "trace");
    if (!fleet_call(fleet, client, &reply, error))
        return false;
    reply = reader_find(reply, "rows");
    return trace_unpack(trace, &reply) || FAIL(error, "the trace of robot %zu is malformed", robot);
}

bool run_daemons(const struct job *job, struct run *run, struct error *error)
{
    struct fleet fleet = {0};
    size_t count = job->split.robots;
    struct trace *traces = NEW(struct trace, count);
    moment started = steady_now();
    bool ok = fleet_start(&fleet, job, error);
    run->converged = true;
    for (size_t robot = 0; robot < count && ok; robot++)
        ok = collect(&fleet, robot, run, &traces[robot], error);
    run->time = steady_now() - started;
    fleet_stop(&fleet);
    run->cpu_seconds = fleet.cpu_seconds;
    run->trace = trace_merge(traces, count);
    for (size_t robot = 0; robot < count; robot++)
        trace_free(&traces[robot]);
    free(traces);
    return ok;
}
