#include "daemon/control.h"

#include "daemon/changes.h"
#include "daemon/daemon.h"
#include "daemon/loading.h"
#include "daemon/replies.h"
#include "daemon/status.h"
#include "daemon/team_replies.h"
#include "host/client.h"
#include "host/system.h"

enum {
    REQUESTS_PER_CALL = 16,
    WAITERS_MOST = 256,
};

bool control_open(struct control *control, int folder, const char *path, struct error *error)
{
    char *endpoint = control_endpoint(folder);
    int64_t limit = REQUEST_LIMIT;
    control->folder = folder;
    control->channel.socket = socket_new(ZMQ_ROUTER);
    mode_t mask = umask(0177);
    bool ok = control->channel.socket &&
              zmq_setsockopt(zsock_resolve(control->channel.socket), ZMQ_MAXMSGSIZE, &limit,
                             sizeof limit) == 0 &&
              zmq_bind(zsock_resolve(control->channel.socket), endpoint) == 0;
    if (!ok)
        error_set(error, ERROR_FAILED, "%s/%s: cannot open the control socket: %s", path,
                  CONTROL_SOCKET, zmq_strerror(errno));
    umask(mask);
    free(endpoint);
    return ok;
}

static void caller_free(struct caller *caller)
{
    for (size_t k = 0; k < caller->frame_count; k++)
        buffer_free(&caller->frames[k]);
    caller->frame_count = 0;
}

void control_close(struct control *control)
{
    if (control->channel.socket)
        unlinkat(control->folder, CONTROL_SOCKET, 0);
    zsock_destroy(&control->channel.socket);
    for (size_t k = 0; k < control->waiter_count; k++)
        caller_free(&control->waiters[k].caller);
    free(control->waiters);
    decoder_free(&control->decoder);
    buffer_free(&control->reply);
    *control = (struct control){0};
}

/* Sends the reply that has been written, and is done with the caller. */
static void answer(struct control *control, struct caller *caller)
{
    for (size_t k = 0; k < caller->frame_count; k++)
        channel_send(&control->channel, bytes_of(&caller->frames[k]), true);
    channel_send(&control->channel, bytes_of(&control->reply), false);
    control->reply.size = 0;
    caller_free(caller);
}

static bool begin_wait(struct control *control, struct caller *caller, struct reader request,
                       bool for_change, struct error *error)
{
    double timeout = get_real(request, "timeout");
    struct waiter waiter = {*caller, steady_now(), for_change, get_count(request, "after")};
    if (!reader_ok(&request) || timeout < 0 || timeout > TIMEOUT_MOST)
        return REFUSE(error, "'timeout' must be seconds up to %g, and 'after' a revision",
                      TIMEOUT_MOST);
    if (control->waiter_count == WAITERS_MOST)
        return FAIL(error, "%d requests are waiting already", WAITERS_MOST);
    waiter.until += isnan(timeout) ? SECOND : moment_of(timeout);
    *APPEND(control->waiters, control->waiter_count, control->waiter_capacity) = waiter;
    caller->frame_count = 0;
    return true;
}

static bool reload(struct daemon *daemon, struct reader request, struct error *error)
{
    struct key secret;
    bool handed = reader_find(request, "secret_key").left;
    if (handed) {
        struct bytes given = get_bytes(request, "secret_key");
        char text[KEY_LENGTH + 2];
        snprintf(text, sizeof text, "%.*s", (int)given.size, given.size ? given.data : "");
        if (!key_parse(text, &secret, error))
            return false;
    }
    if (!loading_reload(daemon, handed ? &secret : NULL)) {
        *error = daemon->reload_trouble;
        if (!daemon->fatal.kind)
            error_prefix(error, "the old configuration stays");
        return false;
    }
    struct fields fields = fields_open(&daemon->control.reply);
    field_count(&fields, "peers", daemon->config->peer_count);
    if (daemon->config->key)
        field_text(&fields, "key", daemon->transport.keys.public.text);
    return true;
}

static bool carry_out(struct daemon *daemon, struct caller *caller, struct bytes message,
                      struct error *error)
{
    struct control *control = &daemon->control;
    struct reader request = decoder_open(&control->decoder, message);
    struct reader field = reader_find(request, "command");
    struct bytes command = read_bytes(&field);
    if (!reader_ok(&request))
        return REFUSE(error, "a request must be a MessagePack map with a 'command'");
    if (bytes_equal(command, "wait") || bytes_equal(command, "latest"))
        return begin_wait(control, caller, request, bytes_equal(command, "latest"), error);
    if (bytes_equal(command, "add"))
        return change_add(daemon, request, &control->reply, error);
    if (bytes_equal(command, "remove"))
        return change_remove(daemon, request, &control->reply, error);
    if (bytes_equal(command, "forget"))
        return change_forget(daemon, request, &control->reply, error);
    if (bytes_equal(command, "reload"))
        return reload(daemon, request, error);
    if (bytes_equal(command, "pose"))
        return reply_pose(daemon, request, &control->reply, error);
    if (bytes_equal(command, "covariance"))
        return reply_covariance(daemon, request, &control->reply, error);
    if (bytes_equal(command, "team_poses"))
        return reply_team_poses(daemon, request, &control->reply, error);
    if (bytes_equal(command, "team_edges"))
        return reply_team_edges(daemon, request, &control->reply, error);
    return reply_to(daemon, command, &control->reply) ||
           REFUSE(error, "unknown command \"%.*s\"", (int)LESSER(command.size, 40), command.data);
}

void control_serve(struct daemon *daemon)
{
    struct control *control = &daemon->control;
    zmq_msg_t frames[RETURN_FRAMES_MOST + 1];
    for (size_t served = 0, count = 0;
         served < REQUESTS_PER_CALL && !daemon->fatal.kind &&
         (count = channel_receive(&control->channel, frames, COUNT_OF(frames)));
         served++) {
        struct caller caller = {0};
        struct error error;
        for (; count <= COUNT_OF(frames) && caller.frame_count + 1 < count; caller.frame_count++) {
            struct bytes frame = frame_bytes(&frames[caller.frame_count]);
            buffer_set(&caller.frames[caller.frame_count], frame.data, frame.size);
        }
        if (caller.frame_count &&
            !carry_out(daemon, &caller, frame_bytes(&frames[count - 1]), &error))
            reply_error(&error, &control->reply);
        if (caller.frame_count)
            answer(control, &caller);
        frames_close(frames, count, COUNT_OF(frames));
    }
}

moment control_wake_waiters(struct daemon *daemon)
{
    struct control *control = &daemon->control;
    moment next = NEVER;
    if (!control->waiter_count)
        return next;
    struct node_status status = node_status(daemon->node);
    /* Whoever is told of a result should find it on disk. */
    bool done = status.state >= NODE_CONVERGED && status.whole &&
                !storage_owes_result(&daemon->storage, daemon->node);
    moment now = steady_now();
    size_t kept = 0;
    for (size_t k = 0; k < control->waiter_count; k++) {
        struct waiter *waiter = &control->waiters[k];
        if ((waiter->for_change ? waiter->revision != poses_revision(daemon) : done) ||
            now >= waiter->until) {
            (waiter->for_change ? reply_latest : status_pack)(daemon, &control->reply);
            answer(control, &waiter->caller);
        } else {
            if (!waiter->for_change)
                node_await_optimum(daemon->node);
            next = LESSER(next, waiter->until);
            control->waiters[kept++] = *waiter;
        }
    }
    control->waiter_count = kept;
    return next;
}
