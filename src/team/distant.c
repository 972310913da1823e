#include "team/distant.h"

#include "team/offers.h"

/* While edges keep coming, the team must still get to work; the rest wait for the next revision. */
enum { TRIPS_MOST = 8 };

static bool is_live_peer(const struct team *team, uint32_t robot)
{
    return peer_is_live(peers_find(&team->peers, robot));
}

bool distant_has_edges(const struct team *team)
{
    const struct ledger *ledger = team->ledger;
    for (size_t e = 0; e < ledger->entry_count; e++)
        if (ledger->entries[e].peer != ledger->robot &&
            !is_live_peer(team, ledger->entries[e].peer))
            return true;
    return false;
}

void distant_reset(struct team *team)
{
    for (size_t k = 0; k < team->roster.count; k++) {
        struct partner *partner = team->roster.distant[k];
        if (partner) {
            offers_reset(team->ledger, partner);
            partner->inbox_count = 0;
        }
    }
}

void distant_offer(struct team *team, struct buffer *bundle)
{
    const struct ledger *ledger = team->ledger;
    const struct roster *roster = &team->roster;
    bool *has_news = NEW(bool, roster->count);
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (entry->peer != ledger->robot && entry_is_unoffered(entry) &&
            !is_live_peer(team, entry->peer) && team_partner(team, entry->peer))
            has_news[idmap_find(&roster->index, entry->peer)] = true;
    }
    for (size_t k = 0; k < roster->count; k++) {
        struct partner *partner = roster->distant[k];
        if (!partner)
            continue;
        bool owes_digest = partner->agreement.heard && !partner->agreement.told;
        if (!has_news[k] && !owes_digest)
            continue;
        struct offer offer;
        offers_make(team->ledger, partner, &team->records, &offer);
        distant_offer_pack(&offer, &team->peers.body);
        bundle_add(bundle, partner->robot, bytes_of(&team->peers.body));
    }
    free(has_news);
}

void distant_judge(struct team *team)
{
    struct tree *tree = &team->tree;
    bool carried = false;
    for (size_t m = 0; m < tree->member_count; m++)
        carried |= tree->members[m].verdict.size > 0;
    for (size_t m = 0; carried && team->offer_trips < TRIPS_MOST && m < tree->member_count; m++)
        bundle_add(&tree->members[m].verdict, NONE, (struct bytes){"", 0});
}

static bool take_offer(struct team *team, uint32_t robot, struct bytes content)
{
    struct partner *partner = is_live_peer(team, robot) ? NULL : team_partner(team, robot);
    struct reader reader = decoder_open(&team->peers.decoder, content);
    struct offer offer;
    return partner && distant_offer_read(&reader, &offer) &&
           offers_take(team->ledger, partner, &offer, &(bool){false});
}

bool distant_take_offers(struct team *team, struct bytes bundle, bool *another_trip)
{
    *another_trip = false;
    while (bundle.size) {
        uint32_t robot = NONE;
        struct bytes content;
        if (!bundle_take(&bundle, &robot, &content))
            return false;
        if (robot == NONE)
            *another_trip = true;
        else if (!take_offer(team, robot, content))
            return false;
    }
    return true;
}

/* Down the tree if the receiver is below this robot, and else up. NONE if there is no way. */
static uint32_t next_hop(const struct tree *tree, uint32_t receiver)
{
    uint32_t rank = idmap_find(&tree->rank, receiver);
    return rank == NONE ? tree->parent : tree->members[rank].via;
}

void distant_forward(struct team *team, const struct forward *forward)
{
    forward_pack(forward, &team->peers.body);
    peers_send(&team->peers, next_hop(&team->tree, forward->to), bytes_of(&team->peers.body));
}

bool distant_take_forward(struct team *team, uint32_t sender, struct reader *body)
{
    struct forward forward;
    if (!team->routed || !forward_read(body, &forward) ||
        next_hop(&team->tree, forward.from) != sender)
        return false;
    if (forward.to == team->ledger->robot) {
        struct partner *partner = team_partner(team, forward.from);
        return partner && partner_store_share(partner, forward.share);
    }
    uint32_t hop = next_hop(&team->tree, forward.to);
    if (hop == NONE || hop == sender)
        return false;
    distant_forward(team, &forward);
    return true;
}
