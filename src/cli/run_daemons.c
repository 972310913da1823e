#include "cli/progress.h"
#include "cli/run.h"
#include "cli/watch.h"
#include "host/system.h"

#include <unistd.h>

struct collector {
    struct fleet *fleet;
    struct watch *watch;
    struct run *run;
};

static bool await_end(struct collector *collector, struct client *client, struct reader *status,
                      struct error *error)
{
    struct progress_line line = {0};
    bool ok = true, shown = isatty(STDERR_FILENO) || collector->watch->web.server;
    for (bool done = false; !done && (ok = watch_serve(collector->watch, error));) {
        struct fields request = client_begin(client, "wait");
        field_real(&request, "timeout", shown ? 0.1 : 60);
        ok = fleet_call(collector->fleet, client, status, error);
        done = !ok || (get_flag(*status, "whole") && client_read_state(*status) >= NODE_CONVERGED);
        if (!done && progress_due(&line))
            progress_show(&line, node_state_names[client_read_state(*status)],
                          get_count(*status, "round"), get_real(*status, "cost"),
                          get_real(*status, "gap"));
    }
    progress_clear(&line);
    return ok;
}

static void take_status(struct run *run, struct reader status)
{
    struct result *result = &run->result;
    uint64_t memory = get_count(status, "peak_memory");
    result->converged &= client_read_state(status) == NODE_CONVERGED;
    result->rounds = GREATER(result->rounds, get_count(status, "round"));
    result->start_rounds = GREATER(result->start_rounds, get_count(status, "init_rounds"));
    result->bytes_sent += get_count(status, "bytes_sent");
    run->memory_most = GREATER(run->memory_most, memory);
    run->memory_sum += memory;
}

static bool ask(struct collector *collector, struct client *client, const char *command,
                struct reader *reply, struct error *error)
{
    client_begin(client, command);
    return fleet_call(collector->fleet, client, reply, error);
}

static bool collect(struct collector *collector, size_t robot, struct trace *trace,
                    struct error *error)
{
    struct result *result = &collector->run->result;
    struct reader reply;
    struct client *client = fleet_client(collector->fleet, robot, error);
    if (!client || !await_end(collector, client, &reply, error))
        return false;
    take_status(collector->run, reply);
    if (get_count(reply, "rejected")) {
        if (!ask(collector, client, "rejected", &reply, error))
            return false;
        for (struct bytes keys = get_bytes(reply, "keys"); keys.size >= sizeof(uint64_t);)
            idmap_claim(&result->rejected, take_u64(&keys), 0);
    }
    if (!ask(collector, client, "poses", &reply, error) ||
        !client_read_poses(reply, &result->poses, error) ||
        !ask(collector, client, "trace", &reply, error))
        return false;
    reply = reader_find(reply, "rows");
    return trace_unpack(trace, &reply) || FAIL(error, "the trace of robot %zu is malformed", robot);
}

bool run_daemons(struct fleet *fleet, struct watch *watch, struct run *run, struct error *error)
{
    struct collector collector = {fleet, watch, run};
    struct trace *traces = NEW(struct trace, fleet->count);
    bool ok = run->result.converged = true;
    for (size_t robot = 0; robot < fleet->count && ok; robot++)
        ok = collect(&collector, robot, &traces[robot], error);
    run->result.time = steady_now() - fleet->started;
    run->result.trace = trace_merge(traces, fleet->count);
    for (size_t robot = 0; robot < fleet->count; robot++)
        trace_free(&traces[robot]);
    free(traces);
    return ok;
}
