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
    char *warning;     /* of the last batch's contradicting odometry and ignored times, or NULL */
};

/* A robot's newest pose, and what takes its odometry frame to the team's. */
struct latest {
    size_t dim;
    bool known; /* it has a pose */
    bool tied;  /* to the team's frame */
    bool loose; /* it is not; a daemon of an older release says neither */
    bool timed;
    uint64_t id, time;
    double pose[COORDINATES_MAX], correction[COORDINATES_MAX];
};

/* A pose or a landmark of any robot. */
struct any_pose {
    size_t dim;
    bool landmark, tied;
    bool own;     /* of the robot that was asked */
    bool guessed; /* it has no estimate, and is where its odometry puts it */
    bool timed;
    uint64_t time;
    double value[COORDINATES_MAX];
};

void remote_close(struct remote *remote);

/* Fails unless the daemon is running. */
bool remote_connect(struct remote *remote, struct error *error);

/* Sends the request that was begun on the connected `client`, and waits for its reply. */
bool remote_call(struct remote *remote, struct reader *reply, struct error *error);

/* A request that has no fields. */
bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error);

/*
 * Has the daemon read its files again. `key_file`, unless NULL, has the secret key that it must
 * then have, which is handed to it in case it cannot read that file.
 */
bool remote_reload(struct remote *remote, const char *key_file, struct reader *reply,
                   struct error *error);

/*
 * Tries for `timeout` while the daemon is away, which is safe since a repeat counts once. With a
 * timeout of 0 it tries once, and is as patient as remote_ask.
 */
bool remote_add(struct remote *remote, const struct graph *graph, moment timeout,
                struct error *error);

/* What a request has taken back that was not gone before. */
struct taken_back {
    uint64_t edges, poses;
};

/* Their `timeout` is as for remote_add. */
bool remote_remove(struct remote *remote, const struct graph *graph, moment timeout,
                   struct taken_back *taken, struct error *error);
bool remote_forget(struct remote *remote, uint32_t robot, moment timeout, struct taken_back *taken,
                   struct error *error);

/* Waits, also for a daemon that is away, until the whole team has converged. */
bool remote_wait(struct remote *remote, moment deadline, struct error *error);

bool remote_latest(struct remote *remote, struct latest *latest, struct error *error);

/* The latest pose again, with the upper triangle of its marginal covariance if it is known. */
bool remote_covariance(struct remote *remote, moment deadline, struct latest *latest,
                       double *covariance, struct error *error);

bool remote_pose(struct remote *remote, uint64_t id, struct any_pose *pose, struct error *error);

enum change {
    CHANGE_SEEN,
    CHANGE_NONE,
    CHANGE_UNKNOWN, /* the daemon is there, but did not answer in time */
    CHANGE_FAILED,
};

/* Waits for a change since the last `latest`. Sets `error` unless it sees one. */
enum change remote_next(struct remote *remote, moment deadline, struct latest *latest,
                        struct error *error);

#endif
