#include "team/agreement.h"

#include "team/absent.h"
#include "team/distant.h"
#include "team/epochs.h"
#include "team/offers.h"
#include "team/relay.h"

/* False if some offer was left unfinished, so that the epoch must give way to the next. */
static bool send_waves(struct team *team)
{
    struct peers *peers = &team->peers;
    bool complete = true;
    for (struct peer *peer = peers->list; peer < peers->list + peers->count; peer++) {
        struct wave wave;
        if (!election_next_wave(&team->election, peer, &wave))
            continue;
        complete &= offers_make(team->ledger, &peer->partner, &team->records, &wave.offer);
        wave_pack(&wave, &peers->body);
        peers_send(peers, peer->link.robot, bytes_of(&peers->body));
    }
    return complete;
}

static void send_echo(struct team *team)
{
    struct peers *peers = &team->peers;
    team->records.size = 0;
    roster_put_own(team->ledger, &team->records);
    struct echo echo = election_make_echo(&team->election, peers, bytes_of(&team->records),
                                          distant_has_edges(team));
    if (team->election.parent != NONE) {
        echo_pack(&echo, &peers->body);
        peers_send(peers, team->election.parent, bytes_of(&peers->body));
        return;
    }
    struct plan plan = tree_plan(peers->endpoint.robot, &echo, &team->records);
    plan.reading = plan.features & FEATURE_FULL ? team->own_reading : 0;
    if (!epochs_follow_plan(team, NONE, &plan))
        team_refuse(team, NONE, BODY_ECHO);
}

static void advance_election(struct team *team)
{
    if (team->election.state == ELECTION_ECHOED ||
        election_holds_back(&team->election, &team->peers))
        return;
    if (!send_waves(team))
        epochs_restart(team);
    else if (election_echo_is_due(&team->election, &team->peers))
        send_echo(team);
}

/* The edges between the robots of the team are agreed. */
static void end_offers(struct team *team)
{
    team->agreement = team_keeps_copies(team) ? AGREEMENT_COPYING : AGREEMENT_REACHED;
    team->copying_until = team->peers.endpoint.now + team->peers.endpoint.silent_after / 2;
}

/* Unless the team is routed, no member has an edge to an absent robot. */
static void end_copying(struct team *team)
{
    team->unagreed = false;
    team->agreement = team->routed ? AGREEMENT_ABSENT : AGREEMENT_REACHED;
    if (!team->routed)
        return;
    team->relaying = team->busy = true;
    absent_report(team, tree_report(&team->tree));
}

static void begin_offer_trip(struct team *team)
{
    team->agreement = AGREEMENT_DISTANT;
    team->offer_trips++;
    team->relaying = team->busy = true;
    distant_offer(team, tree_report(&team->tree));
}

static bool end_offer_trip(struct team *team)
{
    bool another = false;
    if (!distant_take_offers(team, bytes_of(&team->tree.self->verdict), &another))
        return false;
    if (another)
        begin_offer_trip(team);
    else
        end_offers(team);
    return true;
}

static void advance_revision(struct team *team)
{
    struct peers *peers = &team->peers;
    bool complete = true, agreed = true;
    for (struct peer *peer = peers->list; peer < peers->list + peers->count; peer++) {
        if (!peer_is_live(peer))
            continue;
        if (peer->revision_sent != team->revision && !link_is_congested(&peer->link)) {
            struct revise revise = {.revision = team->revision};
            complete &= offers_make(team->ledger, &peer->partner, &team->records, &revise.offer);
            revise_pack(&revise, &peers->body);
            peers_send(peers, peer->link.robot, bytes_of(&peers->body));
            peer->revision_sent = team->revision;
        }
        agreed &= peer->revision_sent == team->revision && peer->revision == team->revision;
    }
    if (!complete) {
        team_revise(team);
    } else if (agreed) {
        team->hurried = 0;
        if (team->routed)
            begin_offer_trip(team);
        else
            end_offers(team);
    }
}

static bool take_relayed(struct team *team)
{
    if (team->agreement == AGREEMENT_DISTANT)
        return end_offer_trip(team);
    if (team->agreement != AGREEMENT_ABSENT)
        return relay_deliver(team);
    team->agreement = AGREEMENT_REACHED;
    return absent_take_verdict(team, bytes_of(&team->tree.self->verdict));
}

static void advance_relay(struct team *team)
{
    struct tree *tree = &team->tree;
    if (tree->parent == NONE && tree_has_reports(tree)) {
        tree_send_up(tree, &team->peers);
        const struct member *culprit =
            team->agreement == AGREEMENT_ABSENT ? absent_judge(team) : relay_sort(tree);
        if (culprit) {
            team_refuse(team, culprit->via, BODY_UP);
            return;
        }
        if (team->agreement == AGREEMENT_DISTANT)
            distant_judge(team);
        tree_send_down(tree, &team->peers);
    }
    if (!tree->has_verdict)
        return;
    tree->has_verdict = team->relaying = false;
    if (!take_relayed(team))
        team_refuse(team, tree->parent, BODY_DOWN);
}

void agreement_advance(struct team *team)
{
    advance_election(team);
    if (team->tree.state != TREE_UNPLANNED && team->agreement == AGREEMENT_NEAR)
        advance_revision(team);
    if (tree_has_reports(&team->tree) && team->tree.parent != NONE)
        tree_send_up(&team->tree, &team->peers);
    if (team->relaying)
        advance_relay(team);
    if (team->agreement == AGREEMENT_COPYING &&
        !absent_awaits_copies(team, team->peers.endpoint.now < team->copying_until))
        end_copying(team);
}
