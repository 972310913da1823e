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
    size_t ignored_times;   /* of the last batch: lone timestamps of other robots' poses */
    uint64_t first_ignored; /* the pose of the first */
};

void slips_free(struct slips *slips);

/*
 * Looks at a checked batch before it is added, in time that depends on its size alone. Refuses a
 * vertex that contradicts a stored one, and sets the warning for odometry that does. Refuses a time
 * for an own pose that does not exist, and counts the lone ones for others' poses.
 */
bool slips_check(struct slips *slips, const struct digest *digest, const struct ledger *ledger,
                 const struct graph *batch, enum rotation_information convention,
                 struct error *error);

/* The warning for `ignored_times`, which must not be 0. The caller frees it. */
char *slips_describe_times(const struct slips *slips);

/* Call it once the batch is sure to be added, and before it is. */
void slips_note(struct slips *slips, const struct ledger *ledger, const struct graph *batch);

#endif
