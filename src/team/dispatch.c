#include "team/dispatch.h"

#include "team/absent.h"
#include "team/distant.h"
#include "team/epochs.h"
#include "team/errata.h"
#include "team/offers.h"
#include "team/results.h"

/* While edges keep coming, the team must still get to work; the rest wait for the next revision. */
enum { HURRIES_MOST = 4 };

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
    epochs_follow_election(team);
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
        epochs_enter_revision(team, peer->revision);
    if (news)
        answer_offer(team, peer);
    return true;
}

static bool take_echo(struct team *team, struct peer *peer, struct reader *body)
{
    struct echo echo;
    return echo_read(body, &echo) && election_take_echo(&team->election, peer, &echo);
}

static bool take_plan(struct team *team, const struct peer *peer, struct reader *body)
{
    struct plan plan;
    return plan_read(body, &plan) && team->election.state == ELECTION_ECHOED &&
           team->tree.state == TREE_UNPLANNED && epochs_follow_plan(team, peer->link.robot, &plan);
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

void dispatch_body(struct team *team, struct peer *peer, struct bytes bytes)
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
