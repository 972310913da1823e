/*
 * Once a run has converged, each robot floods the tree with its estimates and verdicts. They belong
 * to that revision, so those that come after the next has begun are dropped.
 */
#ifndef AMMPGO_TEAM_RESULTS_H
#define AMMPGO_TEAM_RESULTS_H

#include "team/state.h"

/* Sends those of its own poses, and of the poses that it has stood in for. */
void results_send(struct team *team);

/* Takes a body of estimates, and passes it on. False if it is malformed or out of turn. */
bool results_take(struct team *team, uint32_t sender, struct reader *body, struct bytes whole);

#endif
