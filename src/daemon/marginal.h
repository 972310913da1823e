/*
 * The marginal covariance of a robot's latest pose, over all that it knows. Its graph is copied in
 * slices, and inverted on a thread of its own, so that the main loop is never held up for long.
 */
#ifndef AMMPGO_DAEMON_MARGINAL_H
#define AMMPGO_DAEMON_MARGINAL_H

#include "daemon/background.h"
#include "node/node.h"

/* A robot's latest pose, at one moment. */
struct newest {
    uint64_t revision, id, time;
    bool known, tied, timed;
    double pose[POSE_MAX], correction[POSE_MAX];
};

/* Starts zeroed. There is one job at a time, and they are numbered from 1. */
struct marginal {
    struct marginal_job *job;      /* or NULL */
    struct background *background; /* once that has its graph */
    uint64_t finished;             /* the number of the last job that has ended */
    uint64_t begun_at;             /* the revision at which that one began */
    struct newest latest;          /* the pose that it was for */
    double covariance[INFORMATION_MAX];
};

void marginal_free(struct marginal *marginal);

/* The number of the first job whose result is no older than this revision of the poses. */
uint64_t marginal_ticket(const struct marginal *marginal, uint64_t revision);

/* Does a bounded amount of work towards the ticket's job, and returns whether that has ended. */
bool marginal_advance(struct marginal *marginal, uint64_t ticket, const struct node *node,
                      const struct newest *latest, enum rotation_information convention);

#endif
