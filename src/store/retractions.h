/*
 * Brings the marks in a ledger and its atlas into line with the editions. The marks depend only on
 * what is known, and not on the order in which that came.
 */
#ifndef AMMPGO_STORE_RETRACTIONS_H
#define AMMPGO_STORE_RETRACTIONS_H

#include "store/own_log.h"

/*
 * Goes through the whole graph if some edition has been raised since the last call, and returns
 * whether the graph has changed. No position does. `archive` is NULL if there are no copies.
 */
bool retractions_settle(struct ledger *ledger, struct archive *archive);

#endif
