#include "daemon/control.h"

#include "daemon/client.h"
#include "daemon/daemon.h"
#include "daemon/replies.h"
#include "daemon/system.h"

enum {
    REQUESTS_PER_CALL = 16,
    WAITERS_MOST = 256,
};

bool control_open(struct control *control, int folder, const char *path, struct error *error)
{
    char *endpoint = control_endpoint(folder);
    int64_t limit = REQUEST_LIMIT;
    control->folder = folder;
    control->socket = socket_new(ZMQ_ROUTER);
    mode_t mask = umask(0177);
    bool ok =
        control->socket &&
        zmq_setsockopt(zsock_resolve(control->socket), ZMQ_MAXMSGSIZE, &limit, sizeof limit) == 0 &&
        zmq_bind(zsock_resolve(control->socket), endpoint) == 0;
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
    if (control->socket)
        unlinkat(control->folder, CONTROL_SOCKET, 0);
    zsock_destroy(&control->socket);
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
        frame_send(control->socket, bytes_of(&caller->frames[k]), true);
    frame_send(control->socket, bytes_of(&control->reply), false);
    control->reply.size = 0;
    caller_free(caller);
}

static bool begin_wait(struct control *control, struct caller *caller, struct reader request,
                       struct error *error)
{
    struct reader timeout = reader_find(request, "timeout");
    moment wait = timeout.left ? moment_of(read_real(&timeout, TIMEOUT_MOST)) : SECOND;
    if (!reader_ok(&request))
        return REFUSE(error, "'timeout' must be a number of seconds up to %g", TIMEOUT_MOST);
    if (control->waiter_count == WAITERS_MOST)
        return FAIL(error, "%d requests are waiting already", WAITERS_MOST);
    *APPEND(control->waiters, control->waiter_count, control->waiter_capacity) =
        (struct waiter){*caller, steady_now() + wait};
    caller->frame_count = 0;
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
    if (bytes_equal(command, "wait"))
        return begin_wait(control, caller, request, error);
    if (bytes_equal(command, "status"))
        reply_status(daemon, &control->reply);
    else if (bytes_equal(command, "poses"))
        reply_poses(daemon, &control->reply);
    else if (bytes_equal(command, "trace"))
        reply_trace(daemon, &control->reply);
    else
        return REFUSE(error, "unknown command \"%.*s\"", (int)LESSER(command.size, 40),
                      command.data);
    return true;
}

void control_serve(struct daemon *daemon)
{
    struct control *control = &daemon->control;
    zmq_msg_t frames[RETURN_FRAMES_MOST + 1];
    for (size_t served = 0, count = 0;
         served < REQUESTS_PER_CALL &&
         (count = frames_receive(control->socket, frames, COUNT_OF(frames)));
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
    bool done = status.state >= NODE_CONVERGED && status.whole;
    moment now = steady_now();
    size_t kept = 0;
    for (size_t k = 0; k < control->waiter_count; k++) {
        struct waiter *waiter = &control->waiters[k];
        if (done || now >= waiter->until) {
            reply_status(daemon, &control->reply);
            answer(control, &waiter->caller);
        } else {
            next = LESSER(next, waiter->until);
            control->waiters[kept++] = *waiter;
        }
    }
    control->waiter_count = kept;
    return next;
}
