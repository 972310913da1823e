#include "host/remote.h"

#include "formats/g2o.h"
#include "host/system.h"

#include <inttypes.h>
#include <poll.h>
#include <zmq.h>

#define ANSWER_PATIENCE (30 * SECOND)

enum { RETRY_MILLISECONDS = 50 };

void remote_close(struct remote *remote)
{
    client_close(&remote->client);
    if (remote->context)
        zmq_ctx_term(remote->context);
    config_free(&remote->config);
}

bool remote_connect(struct remote *remote, struct error *error)
{
    if (remote->connected)
        return true;
    if (!remote->context)
        remote->context = zmq_ctx_new();
    client_close(&remote->client);
    return remote->connected =
               client_open(&remote->client, remote->context, remote->config.state, error) &&
               client_probe(&remote->client, error);
}

/* After a request that got no answer, the next one starts on a new connection. */
static bool call(struct remote *remote, moment patience, struct reader *reply, struct error *error)
{
    enum answer answer = client_call(&remote->client, patience, reply, error);
    remote->connected = answer != ANSWER_NONE;
    return answer == ANSWER_OK;
}

bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error)
{
    if (!remote_connect(remote, error))
        return false;
    client_begin(&remote->client, command);
    return call(remote, ANSWER_PATIENCE, reply, error);
}

static bool may_retry(const struct remote *remote, moment deadline)
{
    if (!remote->connected && steady_now() < deadline)
        poll(NULL, 0, RETRY_MILLISECONDS);
    return steady_now() < deadline;
}

bool remote_add(struct remote *remote, const struct graph *graph, moment deadline,
                struct error *error)
{
    struct buffer text = {0};
    struct reader reply;
    g2o_write_graph(&text, graph);
    bool fits = text.size < REQUEST_LIMIT - 1024 ||
                REFUSE(error, "a batch may have at most %d MiB of text", REQUEST_LIMIT >> 20);
    bool ok = false;
    for (bool again = fits; again; again = !remote->connected && may_retry(remote, deadline)) {
        if (!remote_connect(remote, error))
            continue;
        struct fields request = client_begin(&remote->client, "add");
        pack_bytes(field_begin(&request, "graph"), bytes_of(&text));
        ok = call(remote, ANSWER_PATIENCE, &reply, error);
    }
    buffer_free(&text);
    return ok;
}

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
                get_count(status, "round"), problem.size ? "; but " : "", (int)problem.size,
                problem.data);
}

bool remote_wait(struct remote *remote, moment deadline, struct error *error)
{
    bool hopeless = false;
    do {
        struct reader status;
        moment left = deadline - steady_now(), wait = LESSER(GREATER(left, 0), SECOND);
        if (!remote_connect(remote, error))
            continue;
        struct fields request = client_begin(&remote->client, "wait");
        field_real(&request, "timeout", seconds_of(wait));
        if (call(remote, wait + 2 * SECOND, &status, error) && is_done(status, &hopeless, error))
            return true;
    } while (!hopeless && may_retry(remote, deadline));
    error_prefix(error, hopeless ? "not converged" : "timed out");
    return false;
}

static void read_coordinates(struct reader list, double *coordinates)
{
    for (size_t k = 0; k < COORDINATES_MAX && list.left; k++)
        coordinates[k] = read_real(&list, INFINITY);
}

bool remote_latest(struct remote *remote, moment wait, struct latest *latest, bool *changed,
                   struct error *error)
{
    struct reader reply;
    if (!remote_connect(remote, error))
        return false;
    struct fields request = client_begin(&remote->client, "latest");
    field_count(&request, "after", remote->revision);
    field_real(&request, "timeout", seconds_of(wait));
    if (!call(remote, wait + ANSWER_PATIENCE, &reply, error))
        return false;
    *latest = (struct latest){.dim = (size_t)get_count(reply, "dimension"),
                              .known = get_list(reply, "pose").left > 0,
                              .id = get_count(reply, "id")};
    read_coordinates(get_list(reply, "pose"), latest->pose);
    read_coordinates(get_list(reply, "correction"), latest->correction);
    *changed = remote->revision != get_count(reply, "revision");
    remote->revision = get_count(reply, "revision");
    return true;
}
