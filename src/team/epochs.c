#include "team/epochs.h"

#include "team/absent.h"
#include "team/distant.h"
#include "team/offers.h"

void epochs_enter_revision(struct team *team, uint64_t revision)
{
    team->revision = revision;
    team->serial++;
    team->agreement = AGREEMENT_NEAR;
    team->offer_trips = 0;
    team->relaying = false;
    team->results_heard = 0;
    distant_reset(team);
    absent_reset(team);
    team->busy = true;
    for (size_t k = 0; k < team->peers.count; k++)
        team->peers.list[k].partner.inbox_count = 0;
    if (revision)
        tree_reset(&team->tree);
}

void epochs_follow_election(struct team *team)
{
    if (epoch_equal(team->epoch, team->election.epoch))
        return;
    team->epoch = team->election.epoch;
    tree_free(&team->tree);
    for (size_t k = 0; k < team->peers.count; k++)
        team->peers.list[k].revision = team->peers.list[k].revision_sent = 0;
    epochs_enter_revision(team, 0);
    roster_free(&team->roster);
    team->routed = false;
}

void epochs_restart(struct team *team)
{
    election_restart(&team->election, &team->peers);
    epochs_follow_election(team);
}

bool epochs_follow_plan(struct team *team, uint32_t parent, const struct plan *plan)
{
    if (!tree_follow(&team->tree, &team->peers, parent, plan))
        return false;
    roster_take(&team->roster, team->ledger, plan->roster);
    team->routed = plan->routed;
    team->touch.changed = true;
    team->reading = plan->reading;
    return true;
}

void team_revise(struct team *team)
{
    /* Until the first revision is agreed, some robot may still be without its plan. */
    bool all_planned = team->agreement == AGREEMENT_REACHED || team->revision > 0;
    bool needs_routes =
        team->tree.features & FEATURE_ROUTES && !team->routed && distant_has_edges(team);
    if (all_planned && team->tree.features & FEATURE_REVISIONS && !needs_routes)
        epochs_enter_revision(team, team->revision + 1);
    else
        epochs_restart(team);
}

void epochs_watch_link(struct team *team, struct peer *peer)
{
    const struct link *link = &peer->link;
    if (link->state == peer->known_state && link->session == peer->known_session)
        return;
    if (link->session != peer->known_session) {
        offers_reset(team->ledger, &peer->partner);
        gossip_forget(&team->gossip, peer);
        touch_forget(&team->touch, peer);
        peer->epoch = (struct epoch){0};
        peer->editions_told = 0;
    }
    if (link->state != peer->known_state)
        log_write(&team->peers.log, team->peers.endpoint.now,
                  link->state == LINK_LIVE ? SEVERITY_INFO : SEVERITY_WARNING, "robot %u is %s%s",
                  link->robot, link_state_names[link->state],
                  link->state == LINK_LIVE && link->thin ? ", for copies only" : "");
    if (link->state == LINK_LIVE)
        peer->trouble[0] = '\0';
    /* However a thin link comes and goes, the team stays the same. */
    bool matters = !link->thin || !peer->known_thin;
    peer->partner.form = link->features & FEATURE_FULL ? FORM_WHOLE : FORM_SHORT;
    peer->partner.takes_withdrawals = link->features & FEATURE_REMOVALS;
    peer->known_state = link->state;
    peer->known_session = link->session;
    peer->known_thin = link->thin;
    team->busy = team->touch.changed = true;
    if (matters)
        epochs_restart(team);
}

void team_refuse(struct team *team, uint32_t robot, enum body_kind kind)
{
    struct peer *peer = peers_find(&team->peers, robot);
    if (peer) {
        peers_refuse(&team->peers, peer, kind);
        epochs_watch_link(team, peer);
        return;
    }
    team->peers.refused++;
    log_write(&team->peers.log, team->peers.endpoint.now, SEVERITY_WARNING,
              "refused a %s that does not fit the others", body_names[kind]);
    epochs_restart(team);
}
