/* A team of real daemons on this machine, in a temporary folder, that cannot outlive this process.
 */
#ifndef AMMPGO_CLI_FLEET_H
#define AMMPGO_CLI_FLEET_H

#include "cli/job.h"
#include "host/client.h"
#include "host/signals.h"

/* Starts zeroed. */
struct fleet {
    size_t count;
    char *folder;
    struct worker {
        pid_t pid; /* 0 once it has ended */
        char *folder;
        struct client client;
    } * workers;
    moment started;
    void *context;
    struct signals signals;
    int interruption;   /* the signal that asked this process to stop, or 0 */
    double cpu_seconds; /* of the daemons that have ended */
};

bool fleet_start(struct fleet *fleet, const struct job *job, struct error *error);

/* Fails if a daemon has died or this process has been asked to stop. */
bool fleet_check(struct fleet *fleet, struct error *error);

/* NULL if no socket can be had. */
struct client *fleet_client(struct fleet *fleet, size_t robot, struct error *error);

/* Sends the client's request and waits for the reply, with an eye on all the daemons. */
bool fleet_call(struct fleet *fleet, struct client *client, struct reader *reply,
                struct error *error);

/* Ends the daemons and removes the folder. After an interruption, the signal then takes its course.
 */
void fleet_stop(struct fleet *fleet);

#endif
