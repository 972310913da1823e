/*
 * Indexes of a robot's ledger, so that no reply has to go through all of it. Between its upheavals
 * a ledger only grows, so they are brought up to date from where they ended.
 */
#ifndef AMMPGO_DAEMON_DIGEST_H
#define AMMPGO_DAEMON_DIGEST_H

#include "node/node.h"

struct entry_list {
    uint32_t *items; /* positions in the ledger, oldest first */
    size_t count, capacity;
};

/* Starts zeroed. */
struct digest {
    size_t poses, entries; /* of the ledger that it covers */
    size_t landmarks;
    size_t removed;           /* entries, which are in none of the lists */
    struct entry_list shared; /* the edges with one end at another robot */

    /* Of the first `counted` of those, since the ledger had that many `reopenings`. */
    size_t counted;
    uint64_t reopenings;
    struct entry_list unagreed; /* the ones that both ends had not offered at the last look */
    struct idmap peers;         /* robot -> position in `peer_edges` */
    size_t *peer_edges, peer_capacity;

    /* For each own pose a list, newest first, of its edges to own poses with lower ids. */
    uint32_t *newest; /* by pose: the first entry, or NONE */
    uint32_t *older;  /* by entry: the next one, or NONE */
    size_t newest_capacity, older_capacity;

    struct entry_list rejected;
    uint64_t rejected_in;       /* the result that this list was begun for */
    size_t judged;              /* the entries that have been sorted into it or the next */
    struct entry_list unjudged; /* new since that result, so a correction may yet reject them */
};

void digest_free(struct digest *digest);
void digest_catch_up(struct digest *digest, const struct ledger *ledger);

/* Brings `unagreed` and the count for each peer up to date. */
void digest_count_shared(struct digest *digest, const struct ledger *ledger);
size_t digest_shared_with(const struct digest *digest, uint32_t robot);

/* Differs whenever the node has published anew, but not when odometry is added. Never 0. */
uint64_t result_mark(const struct node_status *status);

/* The edges that are taken for false loop closures. Only a new result makes it look at all. */
const struct entry_list *digest_rejected(struct digest *digest, const struct node *node);

/* Whether the published estimates rest on this edge. */
static inline bool entry_counts(const struct entry *entry)
{
    return entry->seen && !entry->rejected && !entry->removed;
}

#endif
