#include "host/remote.h"

#include "formats/g2o.h"
#include "host/system.h"

#include <inttypes.h>
#include <poll.h>

#define ANSWER_PATIENCE (30 * SECOND)    /* where the caller sets no limit */
#define ANSWER_LEAST (500 * MILLISECOND) /* or a timeout near zero could never succeed */
#define ANSWER_GRACE (100 * MILLISECOND) /* for an answer that the daemon sends at the deadline */

enum { RETRY_MILLISECONDS = 50 };

void remote_close(struct remote *remote)
{
    client_close(&remote->client);
    client_context_free(remote->context);
    config_free(&remote->config);
    free(remote->warning);
}

bool remote_connect(struct remote *remote, struct error *error)
{
    if (remote->connected)
        return true;
    if (!remote->context)
        remote->context = client_context_new(1, error);
    if (!remote->context)
        return false;
    client_close(&remote->client);
    return remote->connected =
               client_open(&remote->client, remote->context, remote->config.state, error) &&
               client_probe(&remote->client, error);
}

/* After a request that got no answer, the next one starts on a new connection. */
static enum answer call(struct remote *remote, moment deadline, struct reader *reply,
                        struct error *error)
{
    enum answer answer = client_call(&remote->client, deadline, reply, error);
    remote->connected = answer == ANSWER_OK || answer == ANSWER_ERROR;
    return answer;
}

/* When to stop waiting for answers, in a call that begins now and is to end at `deadline`. */
static moment last_answer_time(moment deadline)
{
    moment least = steady_now() + ANSWER_LEAST;
    return GREATER(deadline + ANSWER_GRACE, least);
}

/* The seconds that the daemon may hold one request, so that it never holds one for long. */
static double hold_time(moment deadline)
{
    return fmin(fmax(seconds_of(deadline - steady_now()), 0), 1);
}

bool remote_call(struct remote *remote, struct reader *reply, struct error *error)
{
    return call(remote, steady_now() + ANSWER_PATIENCE, reply, error) == ANSWER_OK;
}

bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error)
{
    if (!remote_connect(remote, error))
        return false;
    client_begin(&remote->client, command);
    return remote_call(remote, reply, error);
}

static bool may_retry(const struct remote *remote, moment deadline)
{
    if (!remote->connected && steady_now() < deadline)
        poll(NULL, 0, RETRY_MILLISECONDS);
    return steady_now() < deadline;
}

/* The other warnings are on the batch's text, which the caller has read itself. */
static char *find_slips(struct reader reply)
{
    struct reader warnings = get_list(reply, "warnings");
    size_t count = get_count(reply, "contradictions") > 0;
    count += get_count(reply, "ignored_times") > 0;
    if (!count || warnings.left < count)
        return NULL;
    while (warnings.left > count)
        read_skip(&warnings);
    struct buffer text = {0};
    for (size_t k = 0; k < count; k++) {
        struct bytes warning = read_bytes(&warnings);
        buffer_printf(&text, "%s%.*s", k ? "; also, " : "", (int)warning.size, warning.data);
    }
    return buffer_text(&text);
}

static bool explain_failure(const char *what, struct error *error)
{
    if (strstr(error->text, "unknown command") == error->text)
        error_set(error, ERROR_FAILED,
                  "the daemon is of an older release, which cannot %s; upgrade and restart it",
                  what);
    return false;
}

bool remote_reload(struct remote *remote, const char *key_file, struct reader *reply,
                   struct error *error)
{
    struct key_pair pair;
    if ((key_file && !key_pair_load(&pair, key_file, error)) || !remote_connect(remote, error))
        return false;
    struct fields fields = client_begin(&remote->client, "reload");
    if (key_file)
        field_text(&fields, "secret_key", pair.secret.text);
    if (!remote_call(remote, reply, error))
        return explain_failure("be reloaded in this way", error);
    return !key_file || bytes_equal(get_bytes(*reply, "key"), pair.public.text) ||
           FAIL(error,
                "the daemon is of an older release, which cannot be handed a key; restart it");
}

/* A request that changes the daemon's measurements, and is safe to repeat. */
struct order {
    const char *command;
    const char *if_late;
    const struct graph *graph; /* or NULL, if it is about `robot` */
    uint32_t robot;
};

static bool send_order(struct remote *remote, struct order order, moment timeout,
                       struct reader *reply, struct error *error)
{
    moment deadline = steady_now() + timeout;
    moment last_answer = timeout ? last_answer_time(deadline) : deadline + ANSWER_PATIENCE;
    struct buffer text = {0};
    if (order.graph)
        g2o_write_graph(&text, order.graph);
    bool fits = text.size < REQUEST_LIMIT - 1024 ||
                REFUSE(error, "a batch may have at most %d MiB of text", REQUEST_LIMIT >> 20);
    bool ok = false;
    for (bool again = fits; again; again = !remote->connected && may_retry(remote, deadline)) {
        if (!remote_connect(remote, error))
            continue;
        struct fields request = client_begin(&remote->client, order.command);
        if (order.graph)
            pack_bytes(field_begin(&request, "graph"), bytes_of(&text));
        else
            field_count(&request, "robot", order.robot);
        enum answer answer = call(remote, last_answer, reply, error);
        if (answer == ANSWER_LATE)
            error_prefix(error, "%s, and it is safe to repeat it", order.if_late);
        ok = answer == ANSWER_OK;
    }
    buffer_free(&text);
    return ok;
}

bool remote_add(struct remote *remote, const struct graph *graph, moment timeout,
                struct error *error)
{
    struct reader reply;
    bool ok = send_order(remote, (struct order){"add", "the batch may yet be added", graph},
                         timeout, &reply, error);
    free(remote->warning);
    remote->warning = ok ? find_slips(reply) : NULL;
    return ok;
}

static bool take_back(struct remote *remote, struct order order, moment timeout,
                      struct taken_back *taken, struct error *error)
{
    struct reader reply;
    order.if_late = "the request may yet be carried out";
    if (!send_order(remote, order, timeout, &reply, error))
        return explain_failure("take anything back", error);
    *taken = (struct taken_back){get_count(reply, "edges"), get_count(reply, "poses")};
    return true;
}

bool remote_remove(struct remote *remote, const struct graph *graph, moment timeout,
                   struct taken_back *taken, struct error *error)
{
    return take_back(remote, (struct order){"remove", .graph = graph}, timeout, taken, error);
}

bool remote_forget(struct remote *remote, uint32_t robot, moment timeout, struct taken_back *taken,
                   struct error *error)
{
    return take_back(remote, (struct order){"forget", .robot = robot}, timeout, taken, error);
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
    moment last_answer = last_answer_time(deadline);
    bool hopeless = false;
    do {
        struct reader status;
        if (!remote_connect(remote, error))
            continue;
        struct fields request = client_begin(&remote->client, "wait");
        field_real(&request, "timeout", hold_time(deadline));
        if (call(remote, last_answer, &status, error) == ANSWER_OK &&
            is_done(status, &hopeless, error))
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

/* Takes the reply to "latest", and returns whether it differs from the one before. */
static bool take_latest(struct remote *remote, struct reader reply, struct latest *latest)
{
    uint64_t before = remote->revision;
    *latest = (struct latest){.dim = (size_t)get_count(reply, "dimension"),
                              .known = get_list(reply, "pose").left > 0,
                              .tied = get_flag(reply, "tied"),
                              .timed = reader_find(reply, "time").left > 0,
                              .id = get_count(reply, "id"),
                              .time = get_count(reply, "time")};
    latest->loose = reader_find(reply, "tied").left && !latest->tied;
    read_coordinates(get_list(reply, "pose"), latest->pose);
    read_coordinates(get_list(reply, "correction"), latest->correction);
    remote->revision = get_count(reply, "revision");
    return remote->revision != before;
}

bool remote_latest(struct remote *remote, struct latest *latest, struct error *error)
{
    struct reader reply;
    /* No revision is 0, which is the default of "after", so the answer comes at once. */
    if (!remote_ask(remote, "latest", &reply, error))
        return false;
    take_latest(remote, reply, latest);
    return true;
}

/* The daemon gives a ticket to ask again with, until it has the result. */
bool remote_covariance(struct remote *remote, moment deadline, struct latest *latest,
                       double *covariance, struct error *error)
{
    moment start = steady_now(), last_answer = last_answer_time(deadline);
    struct reader reply;
    uint64_t ticket = 0;
    do {
        if (ticket && steady_now() + ANSWER_GRACE / 2 >= last_answer)
            return FAIL(error, "the covariance was not ready in time");
        /* Waiting a tenth of the time so far adds little to it, and costs few requests. */
        if (ticket)
            poll(NULL, 0,
                 (int)LESSER(1 + (steady_now() - start) / MILLISECOND / 10, RETRY_MILLISECONDS));
        if (!remote_connect(remote, error))
            return false;
        struct fields request = client_begin(&remote->client, "covariance");
        field_count(&request, "ticket", ticket);
        if (call(remote, LESSER(last_answer, steady_now() + ANSWER_PATIENCE), &reply, error) !=
            ANSWER_OK)
            return explain_failure("tell a covariance", error);
        ticket = get_count(reply, "ticket");
    } while (ticket);
    take_latest(remote, reply, latest);
    struct reader entries = get_list(reply, "covariance");
    for (size_t k = 0; k < INFORMATION_MAX; k++)
        covariance[k] = entries.left ? read_real(&entries, INFINITY) : 0;
    return true;
}

bool remote_pose(struct remote *remote, uint64_t id, struct any_pose *pose, struct error *error)
{
    struct reader reply;
    if (!remote_connect(remote, error))
        return false;
    struct fields request = client_begin(&remote->client, "pose");
    field_count(&request, "id", id);
    if (!remote_call(remote, &reply, error))
        return explain_failure("tell a pose by its id", error);
    *pose = (struct any_pose){.dim = (size_t)get_count(reply, "dimension"),
                              .landmark = get_flag(reply, "landmark"),
                              .tied = get_flag(reply, "tied"),
                              .own = reader_find(reply, "robot").left > 0 &&
                                     get_count(reply, "robot") == remote->config.robot,
                              .guessed = get_flag(reply, "guessed"),
                              .timed = reader_find(reply, "time").left > 0,
                              .time = get_count(reply, "time")};
    read_coordinates(get_list(reply, "pose"), pose->value);
    return true;
}

enum change remote_next(struct remote *remote, moment deadline, struct latest *latest,
                        struct error *error)
{
    moment last_answer = last_answer_time(deadline);
    do {
        struct reader reply;
        if (!remote_connect(remote, error))
            return CHANGE_FAILED;
        struct fields request = client_begin(&remote->client, "latest");
        field_count(&request, "after", remote->revision);
        field_real(&request, "timeout", hold_time(deadline));
        enum answer answer = call(remote, last_answer, &reply, error);
        if (answer != ANSWER_OK)
            return answer == ANSWER_LATE ? CHANGE_UNKNOWN : CHANGE_FAILED;
        if (take_latest(remote, reply, latest))
            return CHANGE_SEEN;
    } while (steady_now() < deadline);
    error_set(error, ERROR_FAILED, "the poses did not change in time");
    return CHANGE_NONE;
}
