/*
 * Makes TCP resend at a steady pace instead of backing off, since on a radio link loss does not
 * mean congestion. docs/faults.md lists the options and what they are worth.
 */
#ifndef AMMPGO_DAEMON_TUNING_H
#define AMMPGO_DAEMON_TUNING_H

#include "host/address.h"

#include <stddef.h>

/* Tunes the connections to these numeric addresses, and those from their hosts to `listener`. */
void tuning_apply(int listener, const struct address *peers, size_t count);

#endif
