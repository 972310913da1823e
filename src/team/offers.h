/*
 * How two robots agree on the edges they share. Each offers, in its waves, the edges whose own end
 * it has; an edge counts once both have offered it. An edge that only one knew is so handed over.
 * A session's first offer is just a digest, which settles it when both know the same edges.
 */
#ifndef AMMPGO_TEAM_OFFERS_H
#define AMMPGO_TEAM_OFFERS_H

#include "store/ledger.h"
#include "wire/codec.h"

struct node;
struct peer;

enum { OFFER_FIELDS = 2 };

/* The session has ended: forgets what was offered in it. */
void offers_reset(struct node *node, struct peer *peer);

/* Writes the offer of a wave. False if more is left to offer in another wave. */
bool offers_pack(struct node *node, struct peer *peer, struct buffer *body);

/* Reads the offer of a wave. `news` tells whether this robot now has more to offer. */
bool offers_take(struct node *node, struct peer *peer, struct reader *body, bool *news);

/* Whether some edge has still to be offered to a live peer. */
bool offers_outstanding(const struct node *node);

/* An edge and its ordinal as a record of fixed size, on the wire and on disk. */
size_t edge_record_size(size_t dim);
void edge_record_put(struct buffer *out, size_t dim, const struct entry *entry);
bool edge_record_take(struct reader *reader, struct bytes *vector, size_t dim, struct edge *edge,
                      uint64_t *ordinal);

#endif
