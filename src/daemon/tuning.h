/*
 * Makes TCP resend at a steady pace instead of backing off, since on a radio link loss does not
 * mean congestion. docs/faults.md lists the options and what they are worth.
 */
#ifndef AMMPGO_DAEMON_TUNING_H
#define AMMPGO_DAEMON_TUNING_H

#include "host/address.h"

#include <stddef.h>

/* Sums over a peer's open connections. */
struct tcp_counts {
    uint64_t sent, resent; /* segments; of those, the ones that made up for a loss */
    uint64_t acknowledged; /* bytes */
};

struct tuned_peer {
    const struct address *address; /* numeric */
    size_t link;
    bool troubled;
    bool for_copies;          /* under loss, its link carries nothing else */
    struct tcp_counts counts; /* is added to */
};

/*
 * Finds the connections to these peers, and those from their hosts to `listener`. Counts what they
 * have sent, and tunes those of the troubled peers.
 */
void tuning_apply(int listener, struct tuned_peer *peers, size_t count);

#endif
