/* A robot that this one may share edges with, whether over a link or through others. */
#ifndef AMMPGO_TEAM_PARTNER_H
#define AMMPGO_TEAM_PARTNER_H

#include "wire/edges.h"

/* Shares that may wait. A partner is never more than one exchange ahead. */
enum { INBOX_SIZE = 2 };

struct partner {
    uint32_t robot;
    enum edge_form form; /* of the edges in offers */
    bool takes_withdrawals;
    struct agreement {
        bool told, heard; /* the first offer has gone out, has come in */
        uint64_t digest, partner_digest;
    } agreement;
    struct buffer inbox[INBOX_SIZE];
    size_t inbox_count;
};

void partner_free(struct partner *partner);

/* False if the inbox is full. */
bool partner_store_share(struct partner *partner, struct bytes share);

/* Copies the oldest share to `out`, and forgets it. There must be one. */
void partner_take_share(struct partner *partner, struct buffer *out);

#endif
