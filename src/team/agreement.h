/* The steps from an election to an agreed set of edges, and the trips by way of the root. */
#ifndef AMMPGO_TEAM_AGREEMENT_H
#define AMMPGO_TEAM_AGREEMENT_H

#include "team/state.h"

/* Takes those that are due. */
void agreement_advance(struct team *team);

#endif
