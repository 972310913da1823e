/* Takes what has been removed or forgotten out of a ledger. */
#ifndef AMMPGO_STORE_PURGE_H
#define AMMPGO_STORE_PURGE_H

#include "store/ledger.h"

/*
 * Returns whether positions have changed, so no run may be under way. A removed entry stays while
 * either end's offer of it stands, since both ends must have the same account of their offers.
 *
 * It does nothing unless `purge_due` is set. So set that with each removed entry or forgotten pose
 * that the ledger gets, and whenever an offer of a removed entry ends.
 */
bool purge_ledger(struct ledger *ledger);

#endif
