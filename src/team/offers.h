/*
 * How two robots agree on the edges they share. Each offers the edges whose own end it has, and an
 * edge counts once both have offered it. An edge that only one knew is so handed over. A session's
 * first offer is just a digest, which settles it when both know the same edges.
 *
 * A removed edge is never offered, so it does not count however often the partner offers it.
 */
#ifndef AMMPGO_TEAM_OFFERS_H
#define AMMPGO_TEAM_OFFERS_H

#include "store/ledger.h"
#include "team/partner.h"
#include "wire/bodies.h"

/* Forgets what was offered, as when a session has ended. */
void offers_reset(struct ledger *ledger, struct partner *partner);

/* Whether a removed edge has been offered to a partner that knows no withdrawals. */
bool offers_are_outdated(struct ledger *ledger, const struct partner *partner);

/* Makes the next offer, with its edges in `records`. False if more is left for another. */
bool offers_make(struct ledger *ledger, struct partner *partner, struct buffer *records,
                 struct offer *offer);

/* False if the offer is unsound. `news` tells whether this robot now has more to offer. */
bool offers_take(struct ledger *ledger, struct partner *partner, const struct offer *offer,
                 bool *news);

#endif
