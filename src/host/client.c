#include "host/client.h"

#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>
#include <zmq.h>

#define PROBE_INTERVAL (200 * MILLISECOND)

/* A context and a socket take about eight. The rest is for what other threads open meanwhile. */
enum { DESCRIPTORS_TO_START = 16 };

static const char scheme[] = "ipc://";

char *control_endpoint(int folder)
{
    return string_format("%s/proc/self/fd/%d/%s", scheme, folder, CONTROL_SOCKET);
}

/* libzmq aborts if it runs out of descriptors while it starts its threads. */
void *client_context_new(size_t clients, struct error *error)
{
    void *context = descriptors_are_spare(DESCRIPTORS_TO_START) ? zmq_ctx_new() : NULL;
    if (context) {
        /* A closed socket keeps its place for a moment. */
        zmq_ctx_set(context, ZMQ_MAX_SOCKETS, (int)clients + ZMQ_MAX_SOCKETS_DFLT);
        /* The threads start with the first socket, which must come while descriptors are spare. */
        void *first = zmq_socket(context, ZMQ_DEALER);
        if (first && zmq_close(first) == 0)
            return context;
    }
    error_set(error, ERROR_FAILED, "cannot make a socket: %s", zmq_strerror(errno));
    client_context_free(context);
    return NULL;
}

/* Here and below: libzmq fails a call that a signal interrupts, even one that does not wait. */
void client_context_free(void *context)
{
    if (context)
        TEMP_FAILURE_RETRY(zmq_ctx_term(context));
}

static bool unreachable(const char *path, struct error *error)
{
    if (errno == EACCES)
        return FAIL(error, "%s: permission denied; only the daemon's own user and root may ask it",
                    path);
    if (errno == ENOENT || errno == ECONNREFUSED)
        return FAIL(error, NOT_RUNNING ": nothing listens at %s/%s", path, CONTROL_SOCKET);
    return FAIL(error, "%s/%s: %s", path, CONTROL_SOCKET, strerror(errno));
}

bool client_open(struct client *client, void *context, const char *state_folder,
                 struct error *error)
{
    int folder = open(state_folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return unreachable(state_folder, error);
    *client = (struct client){.socket = zmq_socket(context, ZMQ_DEALER),
                              .folder = folder,
                              .watch = -1,
                              .path = string_copy(state_folder)};
    char *endpoint = control_endpoint(folder);
    bool ok = client->socket &&
              zmq_setsockopt(client->socket, ZMQ_LINGER, &(int){0}, sizeof(int)) == 0 &&
              zmq_setsockopt(client->socket, ZMQ_RECONNECT_IVL, &(int){20}, sizeof(int)) == 0 &&
              TEMP_FAILURE_RETRY(zmq_connect(client->socket, endpoint)) == 0;
    free(endpoint);
    return ok || FAIL(error, "cannot make a socket: %s", zmq_strerror(errno));
}

static void close_probe(int *probe)
{
    if (*probe >= 0)
        close(*probe);
    *probe = -1;
}

void client_close(struct client *client)
{
    if (client->socket)
        zmq_close(client->socket);
    if (client->path) {
        close(client->folder);
        close_probe(&client->watch);
    }
    free(client->path);
    buffer_free(&client->request);
    buffer_free(&client->reply);
    decoder_free(&client->decoder);
    *client = (struct client){0};
}

/* A daemon that has restarted has lost the request that it was given. */
static bool is_same_daemon(struct client *client, struct error *error)
{
    struct stat status;
    if (fstatat(client->folder, CONTROL_SOCKET, &status, 0) != 0)
        return unreachable(client->path, error);
    struct timespec before = client->bound;
    client->bound = status.st_mtim;
    return !before.tv_sec ||
           (before.tv_sec == status.st_mtim.tv_sec && before.tv_nsec == status.st_mtim.tv_nsec) ||
           FAIL(error, "the daemon at %s/%s has restarted", client->path, CONTROL_SOCKET);
}

/* Leaves a connection in `probe` for the caller to close, or -1. */
static bool connect_probe(struct client *client, int *probe, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char *endpoint = control_endpoint(client->folder);
    snprintf(address.sun_path, sizeof address.sun_path, "%s", endpoint + strlen(scheme));
    free(endpoint);
    *probe = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (*probe >= 0 && connect(*probe, (struct sockaddr *)&address, sizeof address) == 0)
        return true;
    bool busy = errno == EAGAIN || unreachable(client->path, error);
    close_probe(probe);
    return busy;
}

bool client_probe(struct client *client, struct error *error)
{
    int probe = -1;
    bool ok = connect_probe(client, &probe, error);
    close_probe(&probe);
    return ok && is_same_daemon(client, error);
}

/*
 * Each new connection costs the daemon far more than a request, and a follower waits all day. So
 * this one stays open, and the daemon is alive until it hangs up.
 */
static bool keep_watch(struct client *client, struct error *error)
{
    if (client->watch >= 0 && poll(&(struct pollfd){client->watch, POLLRDHUP}, 1, 0) != 0)
        close_probe(&client->watch);
    return (client->watch >= 0 || connect_probe(client, &client->watch, error)) &&
           is_same_daemon(client, error);
}

struct fields client_begin(struct client *client, const char *command)
{
    client->request.size = 0;
    struct fields fields = fields_open(&client->request);
    field_text(&fields, "command", command);
    return fields;
}

static bool send_frame(struct client *client, const void *data, size_t size, int flags)
{
    return TEMP_FAILURE_RETRY(zmq_send(client->socket, data, size, ZMQ_DONTWAIT | flags)) >= 0;
}

/* The daemon returns the frames before a request, so a serial number tells late replies apart. */
void client_send(struct client *client)
{
    client->serial++;
    if (send_frame(client, &client->serial, sizeof client->serial, ZMQ_SNDMORE))
        send_frame(client, client->request.data, client->request.size, 0);
}

static bool receive_reply(struct client *client)
{
    bool found = false, awaited = false;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    while (!found && TEMP_FAILURE_RETRY(zmq_msg_recv(&frame, client->socket, ZMQ_DONTWAIT)) >= 0) {
        found = awaited && !zmq_msg_more(&frame);
        awaited = zmq_msg_more(&frame) && zmq_msg_size(&frame) == sizeof client->serial &&
                  memcmp(zmq_msg_data(&frame), &client->serial, sizeof client->serial) == 0;
    }
    if (found)
        buffer_set(&client->reply, zmq_msg_data(&frame), zmq_msg_size(&frame));
    zmq_msg_close(&frame);
    return found;
}

enum answer client_take(struct client *client, struct reader *reply, struct error *error)
{
    if (!receive_reply(client))
        return ANSWER_NONE;
    *reply = decoder_open(&client->decoder, bytes_of(&client->reply));
    struct bytes refusal = get_bytes(*reply, "error");
    if (!reader_ok(reply))
        error_set(error, ERROR_FAILED, "the daemon's reply is malformed");
    else if (refusal.size)
        error_set(error, get_count(*reply, "code") == ERROR_INPUT ? ERROR_INPUT : ERROR_FAILED,
                  "%.*s", (int)refusal.size, refusal.data);
    else
        return ANSWER_OK;
    return ANSWER_ERROR;
}

enum answer client_call(struct client *client, moment deadline, struct reader *reply,
                        struct error *error)
{
    moment start = steady_now(), next_probe = start + PROBE_INTERVAL;
    client_send(client);
    for (;;) {
        zmq_pollitem_t item = {.socket = client->socket, .events = ZMQ_POLLIN};
        zmq_poll(&item, 1, milliseconds_until(LESSER(deadline, next_probe)));
        enum answer answer = client_take(client, reply, error);
        moment now = steady_now();
        if (answer != ANSWER_NONE)
            return answer;
        if (now >= LESSER(deadline, next_probe)) {
            if (!keep_watch(client, error))
                return ANSWER_NONE;
            next_probe = now + PROBE_INTERVAL;
        }
        if (now >= deadline) {
            error_set(error, ERROR_FAILED, "the daemon at %s/%s did not answer within %.1f s",
                      client->path, CONTROL_SOCKET, seconds_of(now - start));
            return ANSWER_LATE;
        }
    }
}

enum node_state client_read_state(struct reader reply)
{
    for (enum node_state state = 0; node_state_names[state]; state++)
        if (bytes_equal(get_bytes(reply, "state"), node_state_names[state]))
            return state;
    return NODE_OPTIMIZING;
}

/* A landmark comes with a position alone. */
static void take_vertices(struct reader *reply, struct bytes ids, struct bytes values,
                          bool landmarks, struct graph *graph)
{
    size_t dim = graph->dim, size = landmarks ? dim : coordinates_size(dim);
    size_t count = ids.size / sizeof(uint64_t);
    double identity[POSE_MAX], coordinates[COORDINATES_MAX];
    pose_identity(dim, identity);
    pose_to_coordinates(dim, identity, coordinates);
    reader_check(reply, values.size == count * size * sizeof(double));
    for (size_t k = 0; k < count && reader_ok(reply); k++) {
        uint64_t id = take_u64(&ids);
        take_doubles(reply, &values, coordinates, size, INFINITY);
        graph_set_vertex(graph, id, coordinates);
        graph_vertex(graph, id)->landmark = landmarks;
    }
}

static void take_times(struct bytes times, struct graph *graph)
{
    while (times.size >= 2 * sizeof(uint64_t)) {
        uint32_t at = graph_find(graph, take_u64(&times));
        uint64_t time = take_u64(&times);
        if (at != NONE && !graph->vertices[at].landmark) {
            graph->vertices[at].timed = true;
            graph->vertices[at].time = time;
        }
    }
}

bool client_read_poses(struct reader reply, struct graph *graph, struct error *error)
{
    size_t dim = (size_t)get_count(reply, "dimension");
    if (reader_check(&reply, dim == 2 || dim == 3)) {
        graph->dim = dim;
        take_vertices(&reply, get_bytes(reply, "ids"), get_bytes(reply, "poses"), false, graph);
        take_vertices(&reply, get_bytes(reply, "landmark_ids"), get_bytes(reply, "landmarks"), true,
                      graph);
        take_times(get_bytes(reply, "times"), graph);
    }
    return reader_ok(&reply) || FAIL(error, "the daemon's poses are malformed");
}
