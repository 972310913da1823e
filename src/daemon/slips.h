/* Catches a front end that uses an id again for another pose, as one does that has restarted. */
#ifndef AMMPGO_DAEMON_SLIPS_H
#define AMMPGO_DAEMON_SLIPS_H

#include "daemon/digest.h"

/* Starts zeroed. */
struct slips {
    struct idmap valueless; /* pose -> true while an edge has brought it, and no vertex is stored */
    struct buffer warning;  /* on the last batch; empty if there is none */
    size_t contradictions;  /* its odometry edges that the warning is about */
    bool logged;            /* the batch before had a warning too */
};

void slips_free(struct slips *slips);

/*
 * Looks at a checked batch before it is added, in time that depends on its size alone. Refuses a
 * vertex that contradicts a stored one, and sets the warning for odometry that does.
 */
bool slips_check(struct slips *slips, const struct digest *digest, const struct ledger *ledger,
                 const struct graph *batch, enum rotation_information convention,
                 struct error *error);

/* Call it once the batch is sure to be added, and before it is. */
void slips_note(struct slips *slips, const struct ledger *ledger, const struct graph *batch);

#endif
