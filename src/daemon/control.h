/* The control socket, where local programs ask a daemon things. docs/protocol.md lists them. */
#ifndef AMMPGO_DAEMON_CONTROL_H
#define AMMPGO_DAEMON_CONTROL_H

#include "daemon/sockets.h"
#include "node/settings.h"

struct daemon;

enum { RETURN_FRAMES_MOST = 4 };

/* Where an answer goes: the frames that stood before the request. */
struct caller {
    struct buffer frames[RETURN_FRAMES_MOST];
    size_t frame_count;
};

/* Starts zeroed. */
struct control {
    struct channel channel;
    int folder; /* borrowed */
    struct decoder decoder;
    struct buffer reply;
    struct waiter {
        struct caller caller;
        moment until;
        bool for_change;   /* of the poses; else for the team to be done */
        uint64_t revision; /* that the caller has */
    } * waiters;
    size_t waiter_count, waiter_capacity;
};

/* `folder` is the open state folder, and `path` its name. */
bool control_open(struct control *control, int folder, const char *path, struct error *error);
void control_close(struct control *control);

/* Answers a bounded number of waiting requests. */
void control_serve(struct daemon *daemon);

/* Answers the callers whose wait is over, and returns when the next one's will be. */
moment control_wake_waiters(struct daemon *daemon);

#endif
