/* Moves a team from one epoch or revision to the next. */
#ifndef AMMPGO_TEAM_EPOCHS_H
#define AMMPGO_TEAM_EPOCHS_H

#include "team/state.h"

void epochs_enter_revision(struct team *team, uint64_t revision);

/* Call it after anything that may have moved the election to another epoch. */
void epochs_follow_election(struct team *team);
void epochs_restart(struct team *team);

/* False if the plan does not fit. */
bool epochs_follow_plan(struct team *team, uint32_t parent, const struct plan *plan);

/* Acts on what has happened to a link since the last look. */
void epochs_watch_link(struct team *team, struct peer *peer);

/* This robot has new edges: begins a revision, or an epoch if some member cannot revise. */
void team_revise(struct team *team);

/*
 * A body of this kind was malformed, and came over the link to `robot`. That session ends. If no
 * link is to blame, `robot` is NONE and only the epoch ends.
 */
void team_refuse(struct team *team, uint32_t robot, enum body_kind kind);

#endif
