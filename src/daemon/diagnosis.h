/* Says in words why a daemon's team is not converging, and what else needs an operator. */
#ifndef AMMPGO_DAEMON_DIAGNOSIS_H
#define AMMPGO_DAEMON_DIAGNOSIS_H

#include "base/buffer.h"

#include <stdint.h>

struct daemon;

/* What lasts as long as a node. Starts zeroed. */
struct diagnosis {
    /* The first prior or sighting in the ledger and in the atlas, or as far as there is none. */
    size_t entry, edge;
    uint64_t upheavals;               /* of the ledger; after another, the search begins again */
    size_t poses;                     /* in the ledger, at the last look */
    bool told_of_limit, told_of_cost; /* in the log */
};

/* Writes an array of sentences, which is empty when all is well. */
void diagnosis_pack(const struct daemon *daemon, struct buffer *out);

/* Looks at new edges, and logs once each problem that spoils the map. Call it on every turn. */
void diagnosis_watch(struct daemon *daemon);

#endif
