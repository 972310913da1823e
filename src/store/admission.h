/* Whether a ledger may take a graph. */
#ifndef AMMPGO_STORE_ADMISSION_H
#define AMMPGO_STORE_ADMISSION_H

#include "store/ledger.h"

/*
 * Refuses a graph with an edge that is not this robot's. With `known_owners`, as for a new batch,
 * it also refuses a pose whose owner is not known, and growth past the limit. Otherwise edges to
 * such a pose wait until the team names its owner, and what was acknowledged once is taken at any
 * size.
 */
bool ledger_check(const struct ledger *ledger, const struct graph *graph, bool known_owners,
                  struct error *error);

#endif
