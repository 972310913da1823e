/*
 * Shares by way of the root. Where every robot has dozens of neighbours, the cost of a round is the
 * number of its messages. Two large ones for each robot then replace all the small ones, for one
 * more hop: a bundle of shares goes up as a report, and another comes down as a verdict.
 */
#ifndef AMMPGO_TEAM_RELAY_H
#define AMMPGO_TEAM_RELAY_H

#include "team/state.h"

/* At the root: sorts the shares into the verdicts. Returns the member at fault, or NULL. */
const struct member *relay_sort(struct tree *tree);

/* Puts the verdict's shares into the partners' inboxes. False if the bundle is malformed. */
bool relay_deliver(struct team *team);

#endif
