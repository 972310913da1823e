/* What a robot that keeps copies does for its team-mates once a run has converged. */
#ifndef AMMPGO_NODE_SHARING_H
#define AMMPGO_NODE_SHARING_H

#include "team/state.h"

/* It starts zeroed. */
struct sharing {
    uint64_t homed, sent; /* the last runs whose homes were logged, and whose results were sent */
};

/* These are for a team whose current run has converged. */
bool sharing_advance(struct sharing *sharing, struct team *team); /* true if it has sent */
bool sharing_is_due(const struct sharing *sharing, const struct team *team);

/* Whether this robot has sent its results, and has all the others'. */
bool sharing_is_done(const struct sharing *sharing, const struct team *team);

#endif
