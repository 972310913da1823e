#include "team/team.h"

#include "team/absent.h"
#include "team/agreement.h"
#include "team/dispatch.h"
#include "team/distant.h"
#include "team/errata.h"
#include "team/offers.h"
#include "team/relay.h"

#include <assert.h>

void team_init(struct team *team, struct ledger *ledger, struct archive *archive,
               const struct endpoint *endpoint, const uint32_t *peers, size_t peer_count)
{
    *team = (struct team){.ledger = ledger, .serial = RUN_RESTORED};
    peers_init(&team->peers, endpoint, peers, peer_count);
    gossip_init(&team->gossip, archive, &team->peers);
    touch_init(&team->touch, &team->gossip, &team->roster);
    election_init(&team->election, &team->peers);
    epochs_follow_election(team);
}

void team_free(struct team *team)
{
    tree_free(&team->tree);
    roster_free(&team->roster);
    election_free(&team->election);
    touch_free(&team->touch);
    gossip_free(&team->gossip);
    peers_free(&team->peers);
    idmap_free(&team->stand_ins.agreed);
    buffer_free(&team->named);
    buffer_free(&team->records);
}

/* An older robot takes an offer to stand for the whole session, so only a new session helps. */
void team_note_removals(struct team *team)
{
    for (struct peer *peer = team->peers.list; peer < team->peers.list + team->peers.count; peer++)
        if (peer_is_live(peer) && offers_are_outdated(team->ledger, &peer->partner)) {
            link_drop(&peer->link);
            epochs_watch_link(team, peer);
        }
}

struct peer *team_receive(struct team *team, uint32_t sender, struct bytes message)
{
    struct envelope envelope;
    struct peer *peer = peers_admit(&team->peers, sender, message, &envelope);
    if (!peer)
        return NULL;
    link_receive(&peer->link, &envelope);
    epochs_watch_link(team, peer);
    for (struct bytes body; link_next_body(&peer->link, &body);)
        dispatch_body(team, peer, body);
    epochs_watch_link(team, peer);
    return peer;
}

void team_tick_link(struct team *team, struct peer *peer)
{
    link_tick(&peer->link);
    epochs_watch_link(team, peer);
}

moment team_deadline(const struct team *team)
{
    moment deadline = team->busy ? team->peers.endpoint.now : gossip_deadline(&team->gossip);
    if (team->agreement == AGREEMENT_COPYING && team->copying_until > team->peers.endpoint.now)
        deadline = LESSER(deadline, team->copying_until);
    for (size_t k = 0; k < team->peers.count; k++) {
        const struct peer *peer = &team->peers.list[k];
        /* Sending can end a session, which the next tick then acts on. */
        moment due = peer->link.session != peer->known_session ? 0 : link_deadline(&peer->link);
        deadline = LESSER(deadline, due);
    }
    return deadline;
}

void team_advance(struct team *team)
{
    team->busy = false;
    gossip_advance(&team->gossip);
    errata_send(&team->peers, &team->ledger->editions);
    agreement_advance(team);
    touch_advance(&team->touch);
    /* Without stand-ins, a thin link would take its edges out of the map. */
    if (team->gossip.archive && team->tree.state != TREE_UNPLANNED)
        team->peers.endpoint.may_thin = team_keeps_copies(team) && !team->gossip.archive->full;
}

bool team_reaches(const struct team *team, uint32_t robot)
{
    return peer_is_live(peers_find(&team->peers, robot)) || roster_has(&team->roster, robot);
}

bool team_has_unoffered(const struct team *team)
{
    const struct ledger *ledger = team->ledger;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (entry->peer != ledger->robot && entry_is_unoffered(entry) &&
            team_reaches(team, entry->peer))
            return true;
    }
    return false;
}

/* The last trip is the empty one. */
bool team_has_distant_partners(const struct team *team)
{
    return team->offer_trips > 1;
}

void team_begin_shares(struct team *team, bool relayed)
{
    assert(team->agreement == AGREEMENT_REACHED && !team->relaying);
    team->relaying = relayed;
    if (relayed)
        tree_report(&team->tree);
}

void team_send_share(struct team *team, uint32_t robot, struct bytes share)
{
    if (team->relaying)
        bundle_add(&team->tree.self->report, robot, share);
    else if (peer_is_live(peers_find(&team->peers, robot)))
        peers_send(&team->peers, robot, share);
    else if (team->routed)
        distant_forward(team, &(struct forward){team->ledger->robot, robot, share});
}

bool team_has_reports(const struct team *team)
{
    return !team->relaying && team->tree.parent == NONE && tree_has_reports(&team->tree);
}

bool team_has_verdict(const struct team *team)
{
    return !team->relaying && team->tree.has_verdict;
}
