/* Whether a pose is in the team's frame, or still in one that only its own odometry gives. */
#ifndef AMMPGO_DAEMON_TIES_H
#define AMMPGO_DAEMON_TIES_H

#include "daemon/digest.h"

/* The last search for an edge to a team-mate. Starts zeroed. */
struct ties {
    uint64_t searched; /* a hash of the frame and the round */
    bool found;
    uint32_t entry;
};

/* `pose` is a position in the ledger. */
bool ties_hold_own(struct ties *ties, const struct digest *digest, const struct ledger *ledger,
                   uint32_t pose);

/* Whether a pose of the atlas is placed by priors, or is in the frame of the latest own pose. */
bool ties_hold_other(const struct archive *archive, uint32_t pose);

#endif
