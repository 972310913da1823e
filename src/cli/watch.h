/* The live page of a whole fleet. */
#ifndef AMMPGO_CLI_WATCH_H
#define AMMPGO_CLI_WATCH_H

#include "cli/fleet.h"
#include "daemon/web.h"

/* Starts zeroed, which is switched off. */
struct watch {
    struct web web;
    struct fleet *fleet;
    struct error trouble; /* met while answering a request */
};

/* Listens on loopback, on a free port if `port` is 0, and prints the page's address. */
bool watch_open(struct watch *watch, struct fleet *fleet, uint16_t port, struct error *error);

/* Answers the waiting requests. No request to a daemon may be outstanding. */
bool watch_serve(struct watch *watch, struct error *error);

/* Serves until the user interrupts, which is no failure here. */
bool watch_linger(struct watch *watch, struct error *error);
void watch_close(struct watch *watch);

#endif
