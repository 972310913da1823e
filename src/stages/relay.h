/*
 * Shares by way of the root. Where every robot has dozens of neighbours, the cost of a round is the
 * number of its messages; two large ones for each robot then replace all the small ones, for one
 * more hop. A bundle is a run of: robot (u32), length (u32), share.
 */
#ifndef AMMPGO_STAGES_RELAY_H
#define AMMPGO_STAGES_RELAY_H

#include "wire/codec.h"

struct node;

void relay_add(struct buffer *bundle, uint32_t robot, struct bytes share);

/* At the root: sorts the reports' shares into the verdicts. Returns the member at fault, or NONE.
 */
uint32_t relay_sort(struct node *node);

/* Puts the verdict's shares into the peers' inboxes. False if the bundle is malformed. */
bool relay_deliver(struct node *node);

#endif
