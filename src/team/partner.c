#include "team/partner.h"

#include <assert.h>

void partner_free(struct partner *partner)
{
    for (size_t slot = 0; slot < INBOX_SIZE; slot++)
        buffer_free(&partner->inbox[slot]);
}

bool partner_store_share(struct partner *partner, struct bytes share)
{
    if (partner->inbox_count == INBOX_SIZE)
        return false;
    buffer_set(&partner->inbox[partner->inbox_count++], share.data, share.size);
    return true;
}

void partner_take_share(struct partner *partner, struct buffer *out)
{
    assert(partner->inbox_count > 0);
    buffer_set(out, partner->inbox[0].data, partner->inbox[0].size);
    if (--partner->inbox_count) {
        struct buffer spare = partner->inbox[0];
        partner->inbox[0] = partner->inbox[1];
        partner->inbox[1] = spare;
    }
}
