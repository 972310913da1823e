#include "team/errata.h"

enum {
    AMENDMENTS_A_BODY = 1024,
    RAISES_MOST = 1 << 26, /* so that a peer cannot fill the memory */
};

static bool needs_errata(const struct peer *peer)
{
    return peer_is_live(peer) && peer->link.features & FEATURE_REMOVALS && !peer_takes_copies(peer);
}

void errata_send(struct peers *peers, const struct editions *editions)
{
    struct buffer amendments = {0};
    for (struct peer *peer = peers->list; peer < peers->list + peers->count; peer++)
        while (peer->editions_told < editions->count && needs_errata(peer) &&
               !link_is_congested(&peer->link)) {
            amendments.size = 0;
            peer->editions_told =
                editions_list(editions, peer->editions_told, AMENDMENTS_A_BODY, &amendments);
            body_begin(&peers->body, BODY_AMENDMENTS, 1);
            pack_bytes(&peers->body, bytes_of(&amendments));
            peers_send(peers, peer->link.robot, bytes_of(&peers->body));
        }
    buffer_free(&amendments);
}

bool errata_take(struct editions *editions, struct reader *body)
{
    size_t count = 0;
    struct bytes amendments = read_vector(body, AMENDMENT_SIZE, &count);
    if (!reader_check(body, editions->count + count <= RAISES_MOST))
        return false;
    editions_raise_all(editions, amendments);
    return true;
}
