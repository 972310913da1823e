/* Looks up host names off the main thread. libzmq would do it on the thread that all links share.
 */
#ifndef AMMPGO_DAEMON_RESOLVER_H
#define AMMPGO_DAEMON_RESOLVER_H

#include "host/address.h"

/* One look-up with a thread of its own, so that a slow name delays no other. */
struct lookup;

/* NULL if no thread can be had now. */
struct lookup *lookup_start(const struct address *name);

/* False while it runs. Then `found` has a numeric host, or "" and `why` says why not. */
bool lookup_result(struct lookup *lookup, struct address *found, const char **why);

/* May be called while it runs. */
void lookup_release(struct lookup *lookup);

#endif
