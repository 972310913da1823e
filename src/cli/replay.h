/* The two ways to replay a mission: to running daemons, and on the simulator. */
#ifndef AMMPGO_CLI_REPLAY_H
#define AMMPGO_CLI_REPLAY_H

#include "cli/job.h"
#include "cli/network.h"
#include "host/remote.h"

/* What the command line says. */
struct replay {
    double rate;
    bool rate_given;

    struct remote *remotes;
    size_t count, capacity;
    double timeout;

    struct job job;
    struct network network;
    double range, every; /* 0 unless given */
};

bool replay_to_daemons(struct replay *replay, const struct usage *usage, struct error *error);
bool replay_simulated(struct replay *replay, const struct usage *usage, struct error *error);

#endif
