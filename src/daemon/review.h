/* What a daemon has worked out about its node for its clients, and keeps between their requests. */
#ifndef AMMPGO_DAEMON_REVIEW_H
#define AMMPGO_DAEMON_REVIEW_H

#include "daemon/digest.h"
#include "daemon/fit.h"
#include "daemon/marginal.h"
#include "daemon/slips.h"
#include "daemon/ties.h"

struct daemon;

struct review {
    moment node_started; /* tells the node that it is about from the one after a reload */
    uint64_t upheavals;  /* of that node's ledger */
    struct digest digest;
    struct fit fit;
    struct ties ties;
    struct marginal marginal;
    struct slips slips;
};

struct review *review_new(void);
void review_free(struct review *review);

/* The daemon's review, with its digest up to date. */
struct review *review_of(const struct daemon *daemon);

/* Does a slice of the pass that a request for the status has begun. Returns when more is due. */
moment review_advance(const struct daemon *daemon);

/* Refuses a batch with a vertex that contradicts a stored one; see slips_check. */
bool review_check_batch(const struct daemon *daemon, const struct graph *batch,
                        struct error *error);

/* Whether an own pose, by its position in the ledger, is tied to the team's frame. */
bool review_is_tied(const struct daemon *daemon, uint32_t pose);

#endif
