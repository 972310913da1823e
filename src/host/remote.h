/* A connection to the daemon of a configuration file, and the requests that take some care. */
#ifndef AMMPGO_HOST_REMOTE_H
#define AMMPGO_HOST_REMOTE_H

#include "host/client.h"
#include "host/config.h"

/* Starts zeroed; the caller then loads `config`. Each request connects if need be. */
struct remote {
    struct config config;
    void *context;
    struct client client;
    bool connected;
    uint64_t revision; /* of the last `latest` */
};

/* A robot's newest pose, and what takes its odometry frame to the team's. */
struct latest {
    size_t dim;
    bool known; /* it has a pose */
    uint64_t id;
    double pose[COORDINATES_MAX], correction[COORDINATES_MAX];
};

void remote_close(struct remote *remote);

/* Fails unless the daemon is running. */
bool remote_connect(struct remote *remote, struct error *error);

/* A request that has no fields. */
bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error);

/* Tries until the deadline while the daemon is away, which is safe since a repeat counts once. */
bool remote_add(struct remote *remote, const struct graph *graph, moment deadline,
                struct error *error);

/* Waits, also for a daemon that is away, until the whole team has converged. */
bool remote_wait(struct remote *remote, moment deadline, struct error *error);

/* Waits up to `wait` for a change since the last call. `changed` tells if there was one. */
bool remote_latest(struct remote *remote, moment wait, struct latest *latest, bool *changed,
                   struct error *error);

#endif
