/* The asking end of a daemon's control socket. It uses libzmq alone, which keeps no global state.
 */
#ifndef AMMPGO_HOST_CLIENT_H
#define AMMPGO_HOST_CLIENT_H

#include "graph/graph.h"
#include "host/fields.h"
#include "node/node.h"

#include <time.h>

#define CONTROL_SOCKET "control.sock"

/* How the error begins if no daemon is there. */
#define NOT_RUNNING "ammpgod is not running"

enum { REQUEST_LIMIT = 64 << 20 };

/* A socket's path may have only 107 bytes, so both ends reach it through the open folder. */
char *control_endpoint(int folder);

/* The libzmq context for this many clients, or NULL. It is freed after they are closed. */
void *client_context_new(size_t clients, struct error *error);
void client_context_free(void *context);

/* Starts zeroed. */
struct client {
    void *socket;
    int folder;
    int watch;             /* an idle connection that shows whether the daemon is alive, or -1 */
    struct timespec bound; /* when the socket that was last probed was made */
    char *path;
    uint32_t serial;
    struct buffer request, reply;
    struct decoder decoder;
};

/* The daemon need not be running yet, but its state folder must exist. */
bool client_open(struct client *client, void *context, const char *state_folder,
                 struct error *error);
void client_close(struct client *client);

/* Fails at once, with the reason, unless a daemon is listening, and the same one as last time. */
bool client_probe(struct client *client, struct error *error);

/* Begins a request. The caller may add fields before sending it. */
struct fields client_begin(struct client *client, const char *command);
void client_send(struct client *client);

enum answer {
    ANSWER_NONE, /* not yet */
    ANSWER_OK,
    ANSWER_ERROR,
    ANSWER_LATE, /* the daemon is there, but the time is up */
};

/* Takes the reply to the last request, if it has come. It lasts until the next call. */
enum answer client_take(struct client *client, struct reader *reply, struct error *error);

/* Sends the request and waits for its reply. ANSWER_NONE, with `error`, if the daemon has gone. */
enum answer client_call(struct client *client, moment deadline, struct reader *reply,
                        struct error *error);

enum node_state client_read_state(struct reader reply);

/* Adds the poses of a "poses" reply to a graph, as vertices. */
bool client_read_poses(struct reader reply, struct graph *graph, struct error *error);

#endif
