#include "team/team.h"

#include "team/absent.h"
#include "team/distant.h"
#include "team/errata.h"
#include "team/offers.h"
#include "team/relay.h"
#include "team/results.h"

#include <assert.h>

/* While edges keep coming, the team must still get to work; the rest wait for the next revision. */
enum { HURRIES_MOST = 4 };

static void enter_revision(struct team *team, uint64_t revision)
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

/* Call it after anything that may have moved the election to another epoch. */
static void follow_election(struct team *team)
{
    if (epoch_equal(team->epoch, team->election.epoch))
        return;
    team->epoch = team->election.epoch;
    tree_free(&team->tree);
    for (size_t k = 0; k < team->peers.count; k++)
        team->peers.list[k].revision = team->peers.list[k].revision_sent = 0;
    enter_revision(team, 0);
    roster_free(&team->roster);
    team->routed = false;
}

static void restart_election(struct team *team)
{
    election_restart(&team->election, &team->peers);
    follow_election(team);
}

void team_init(struct team *team, struct ledger *ledger, struct archive *archive,
               const struct endpoint *endpoint, const uint32_t *peers, size_t peer_count)
{
    *team = (struct team){.ledger = ledger, .serial = RUN_RESTORED};
    peers_init(&team->peers, endpoint, peers, peer_count);
    gossip_init(&team->gossip, archive, &team->peers);
    touch_init(&team->touch, &team->gossip, &team->roster);
    election_init(&team->election, &team->peers);
    follow_election(team);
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

void team_revise(struct team *team)
{
    /* Until the first revision is agreed, some robot may still be without its plan. */
    bool all_planned = team->agreement == AGREEMENT_REACHED || team->revision > 0;
    bool needs_routes =
        team->tree.features & FEATURE_ROUTES && !team->routed && distant_has_edges(team);
    if (all_planned && team->tree.features & FEATURE_REVISIONS && !needs_routes)
        enter_revision(team, team->revision + 1);
    else
        restart_election(team);
}

/* Acts on what has happened to a link since the last look. */
static void watch_link(struct team *team, struct peer *peer)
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
        restart_election(team);
}

/* An older robot takes an offer to stand for the whole session, so only a new session helps. */
void team_note_removals(struct team *team)
{
    for (struct peer *peer = team->peers.list; peer < team->peers.list + team->peers.count; peer++)
        if (peer_is_live(peer) && offers_are_outdated(team->ledger, &peer->partner)) {
            link_drop(&peer->link);
            watch_link(team, peer);
        }
}

void team_refuse(struct team *team, uint32_t robot, enum body_kind kind)
{
    struct peer *peer = peers_find(&team->peers, robot);
    if (peer) {
        peers_refuse(&team->peers, peer, kind);
        watch_link(team, peer);
        return;
    }
    team->peers.refused++;
    log_write(&team->peers.log, team->peers.endpoint.now, SEVERITY_WARNING,
              "refused a %s that does not fit the others", body_names[kind]);
    restart_election(team);
}

/* An edge counts only once both ends have offered it, so one that was handed over needs an answer.
 */
static void answer_offer(struct team *team, const struct peer *peer)
{
    bool own_offer_is_out = peer->wave_sent && peer->revision_sent == team->revision;
    if (own_offer_is_out && team->hurried++ < HURRIES_MOST)
        team_revise(team);
}

static bool take_wave(struct team *team, struct peer *peer, struct reader *body)
{
    struct wave wave;
    bool news = false;
    if (!wave_read(body, &wave) || !election_expects_wave(&team->election, peer, &wave) ||
        !offers_take(team->ledger, &peer->partner, &wave.offer, &news))
        return false;
    election_take_wave(&team->election, &team->peers, peer, &wave);
    follow_election(team);
    if (news)
        answer_offer(team, peer);
    return true;
}

/* The sender counts its offer as made even if its epoch is over here, so that is always taken. */
static bool take_revise(struct team *team, struct peer *peer, struct reader *body)
{
    struct revise revise;
    bool current = election_includes(&team->election, peer), news = false;
    if (!revise_read(body, &revise))
        return false;
    if (current &&
        (!(team->tree.features & FEATURE_REVISIONS) || revise.revision <= peer->revision ||
         revise.revision > team->revision + UINT32_MAX))
        return false;
    if (!offers_take(team->ledger, &peer->partner, &revise.offer, &news))
        return false;
    if (current)
        peer->revision = revise.revision;
    if (peer->revision > team->revision)
        enter_revision(team, peer->revision);
    if (news)
        answer_offer(team, peer);
    return true;
}

static bool take_echo(struct team *team, struct peer *peer, struct reader *body)
{
    struct echo echo;
    return echo_read(body, &echo) && election_take_echo(&team->election, peer, &echo);
}

static bool follow_plan(struct team *team, uint32_t parent, const struct plan *plan)
{
    if (!tree_follow(&team->tree, &team->peers, parent, plan))
        return false;
    roster_take(&team->roster, team->ledger, plan->roster);
    team->routed = plan->routed;
    team->touch.changed = true;
    team->reading = plan->reading;
    return true;
}

static bool take_plan(struct team *team, const struct peer *peer, struct reader *body)
{
    struct plan plan;
    return plan_read(body, &plan) && team->election.state == ELECTION_ECHOED &&
           team->tree.state == TREE_UNPLANNED && follow_plan(team, peer->link.robot, &plan);
}

static bool take_gossip(struct team *team, const struct peer *peer, enum body_kind kind,
                        struct reader *body)
{
    struct attendance attendance = team_attendance(team);
    return gossip_take(&team->gossip, peer, kind, body, &attendance, &team->effect);
}

static bool is_current(const struct team *team, const struct peer *peer)
{
    return election_includes(&team->election, peer) && peer->revision == team->revision;
}

/* Whether a body for rounds came over a thin link, from a later release, or too late. */
static bool is_of_no_use(const struct team *team, const struct peer *peer, uint64_t kind,
                         bool sound)
{
    bool begins_work = kind == BODY_WAVE || kind == BODY_REVISE;
    return peer->link.thin ||
           (sound && !begins_work && (kind >= BODY_KINDS || !is_current(team, peer)));
}

static void take_body(struct team *team, struct peer *peer, struct bytes bytes)
{
    struct reader body = decoder_open(&team->peers.decoder, bytes);
    uint64_t kind = read_count(&body, UINT64_MAX);
    bool sound = reader_ok(&body);
    if (kind == BODY_TOUCH)
        sound = touch_take(&team->touch, peer, &body);
    else if (kind == BODY_HAVE || kind == BODY_WANT || kind == BODY_COPY)
        sound = take_gossip(team, peer, (enum body_kind)kind, &body);
    else if (kind == BODY_AMENDMENTS)
        sound = errata_take(&team->ledger->editions, &body);
    else if (is_of_no_use(team, peer, kind, sound))
        peer->link.counters.dropped++;
    else if (kind == BODY_WAVE)
        sound = take_wave(team, peer, &body);
    else if (kind == BODY_REVISE)
        sound = take_revise(team, peer, &body);
    else if (kind == BODY_ECHO)
        sound = take_echo(team, peer, &body);
    else if (kind == BODY_PLAN)
        sound = take_plan(team, peer, &body);
    else if (kind == BODY_SHARE)
        sound = partner_store_share(&peer->partner, bytes);
    else if (kind == BODY_FORWARD)
        sound = distant_take_forward(team, peer->link.robot, &body);
    else if (kind == BODY_ESTIMATES)
        sound = results_take(team, peer->link.robot, &body, bytes);
    else if (kind == BODY_UP)
        sound = tree_take_up(&team->tree, peer->link.robot, &body);
    else if (kind == BODY_DOWN)
        sound = tree_take_down(&team->tree, &team->peers, peer->link.robot, &body);
    if (!sound)
        team_refuse(team, peer->link.robot, kind < BODY_KINDS ? (enum body_kind)kind : 0);
}

struct peer *team_receive(struct team *team, uint32_t sender, struct bytes message)
{
    struct envelope envelope;
    struct peer *peer = peers_admit(&team->peers, sender, message, &envelope);
    if (!peer)
        return NULL;
    link_receive(&peer->link, &envelope);
    watch_link(team, peer);
    for (struct bytes body; link_next_body(&peer->link, &body);)
        take_body(team, peer, body);
    watch_link(team, peer);
    return peer;
}

void team_tick_link(struct team *team, struct peer *peer)
{
    link_tick(&peer->link);
    watch_link(team, peer);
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
    if (!follow_plan(team, NONE, &plan))
        team_refuse(team, NONE, BODY_ECHO);
}

static void advance_election(struct team *team)
{
    if (team->election.state == ELECTION_ECHOED ||
        election_holds_back(&team->election, &team->peers))
        return;
    if (!send_waves(team))
        restart_election(team);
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

void team_advance(struct team *team)
{
    team->busy = false;
    gossip_advance(&team->gossip);
    errata_send(&team->peers, &team->ledger->editions);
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
