/* Hands each body from a peer to the part of the team that it is for. */
#ifndef AMMPGO_TEAM_DISPATCH_H
#define AMMPGO_TEAM_DISPATCH_H

#include "team/state.h"

void dispatch_body(struct team *team, struct peer *peer, struct bytes bytes);

#endif
