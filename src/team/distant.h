/*
 * Edges between robots that have no live link to each other. Their offers go by way of the root, in
 * trips up and down the tree, until a trip is empty. Their shares are forwarded along the tree.
 */
#ifndef AMMPGO_TEAM_DISTANT_H
#define AMMPGO_TEAM_DISTANT_H

#include "team/state.h"

/* Whether this robot has edges with any robot that is not a live peer. */
bool distant_has_edges(const struct team *team);

/* Forgets what was offered to distant robots, and their shares. A trip may have been cut short. */
void distant_reset(struct team *team);

/* Writes this robot's offers for one trip. */
void distant_offer(struct team *team, struct buffer *bundle);

/* At the root, with a trip's offers sorted into the verdicts: orders another if it is needed. */
void distant_judge(struct team *team);

/* Takes the offers of a verdict. False if one is unsound. */
bool distant_take_offers(struct team *team, struct bytes bundle, bool *another_trip);

/* Sends a share one hop on towards its receiver. */
void distant_forward(struct team *team, const struct forward *forward);

/* Stores a forwarded share or sends it on. False if it is malformed or out of turn. */
bool distant_take_forward(struct team *team, uint32_t sender, struct reader *body);

#endif
