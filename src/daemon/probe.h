/*
 * Measures the round trip to a peer whose link is down, by a bare TCP connection that is given all
 * the time it needs. The link's own attempts cannot tell: they are cut short, so that a fresh one
 * is always at hand when a cut heals.
 */
#ifndef AMMPGO_DAEMON_PROBE_H
#define AMMPGO_DAEMON_PROBE_H

#include "host/address.h"
#include "node/settings.h"

/* Starts zeroed. */
struct probe {
    bool running;
    int descriptor;
    moment started;
};

/*
 * Call it regularly while the link is down. It never waits. Returns the round trip when an attempt
 * has just measured one, and else 0.
 */
moment probe_advance(struct probe *probe, const struct address *address, moment now);
void probe_stop(struct probe *probe);

#endif
