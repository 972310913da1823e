#include "team/election.h"

#include <assert.h>

/* Positive if epoch a puts out epoch b. */
static int precedence(struct epoch a, struct epoch b)
{
    if (a.number != b.number)
        return ORDER(a.number, b.number);
    if (a.root != b.root)
        return ORDER(b.root, a.root);
    return ORDER(a.nonce, b.nonce);
}

bool epoch_equal(struct epoch a, struct epoch b)
{
    return precedence(a, b) == 0;
}

static void enter(struct election *election, struct peers *peers, struct epoch epoch,
                  uint32_t parent)
{
    assert(precedence(epoch, election->epoch) > 0);
    election->epoch = epoch;
    election->state = ELECTION_UNANNOUNCED;
    election->parent = parent;
    election->links.size = election->roster.size = 0;
    election->routed = false;
    election->features = peers->endpoint.features;
    for (size_t k = 0; k < peers->count; k++)
        peers->list[k].wave_sent = peers->list[k].echo_due = false;
}

/* Proposes this robot as the root. */
static void stand(struct election *election, struct peers *peers, uint64_t number)
{
    struct epoch own = {number, peers->endpoint.robot, peers->endpoint.incarnation};
    enter(election, peers, own, NONE);
}

void election_init(struct election *election, struct peers *peers)
{
    *election = (struct election){0};
    stand(election, peers, 1);
}

void election_free(struct election *election)
{
    buffer_free(&election->links);
    buffer_free(&election->roster);
}

bool election_includes(const struct election *election, const struct peer *peer)
{
    return epoch_equal(peer->epoch, election->epoch);
}

void election_restart(struct election *election, struct peers *peers)
{
    bool orphaned = election->parent != NONE &&
                    !election_includes(election, peers_find(peers, election->parent));
    if (election->state != ELECTION_UNANNOUNCED || orphaned)
        stand(election, peers, election->epoch.number + 1);
}

/* The bound on a leap keeps one wrong number from using up all that are left. */
bool election_expects_wave(const struct election *election, const struct peer *peer,
                           const struct wave *wave)
{
    return precedence(wave->epoch, peer->epoch) > 0 &&
           wave->epoch.number <= election->epoch.number + UINT32_MAX;
}

void election_take_wave(struct election *election, struct peers *peers, struct peer *peer,
                        const struct wave *wave)
{
    const struct endpoint *self = &peers->endpoint;
    struct epoch epoch = wave->epoch;
    peer->epoch = epoch;
    if (epoch.number > election->epoch.number)
        stand(election, peers, epoch.number);
    bool of_earlier_run = epoch.root == self->robot && epoch.nonce != self->incarnation;
    if (of_earlier_run && epoch.number == election->epoch.number)
        stand(election, peers, epoch.number + 1);
    else if (precedence(epoch, election->epoch) > 0)
        enter(election, peers, epoch, peer->link.robot);
    else if (election_includes(election, peer))
        peer->echo_due = wave->child;
}

bool election_take_echo(struct election *election, struct peer *peer, const struct echo *echo)
{
    size_t size =
        election->links.size + election->roster.size + echo->links.size + echo->roster.size;
    if (!peer->echo_due || size >= MESSAGE_LIMIT / 2)
        return false;
    buffer_add(&election->links, echo->links.data, echo->links.size);
    buffer_add(&election->roster, echo->roster.data, echo->roster.size);
    election->routed |= echo->routed;
    election->features &= echo->features;
    peer->echo_due = false;
    return true;
}

bool election_holds_back(const struct election *election, const struct peers *peers)
{
    bool may_defer = election->epoch.number == 1 && election->parent == NONE &&
                     election->state == ELECTION_UNANNOUNCED;
    for (size_t k = 0; k < peers->count; k++) {
        const struct link *link = &peers->list[k].link;
        bool awaited = link->state == LINK_SILENT && !link->ever_live;
        bool will_lead = peer_is_live(&peers->list[k]) && link->robot < peers->endpoint.robot;
        if (awaited || (may_defer && will_lead))
            return true;
    }
    return false;
}

bool election_next_wave(struct election *election, struct peer *peer, struct wave *wave)
{
    /* A congested link skips epochs, and gets the newest when it has room. */
    if (!peer_is_live(peer) || peer->wave_sent || link_is_congested(&peer->link))
        return false;
    *wave = (struct wave){.epoch = election->epoch, .child = peer->link.robot == election->parent};
    peer->wave_sent = true;
    election->state = ELECTION_SPREADING;
    return true;
}

bool election_echo_is_due(const struct election *election, const struct peers *peers)
{
    if (election->state == ELECTION_ECHOED)
        return false;
    for (const struct peer *peer = peers->list; peer < peers->list + peers->count; peer++)
        if (peer_is_live(peer) &&
            (!peer->wave_sent || !election_includes(election, peer) || peer->echo_due))
            return false;
    return true;
}

struct echo election_make_echo(struct election *election, const struct peers *peers,
                               struct bytes roster, bool routed)
{
    buffer_add(&election->roster, roster.data, roster.size);
    election->state = ELECTION_ECHOED;
    for (const struct peer *peer = peers->list; peer < peers->list + peers->count; peer++)
        if (peer_is_live(peer) && peer->link.robot > peers->endpoint.robot) {
            put_u32(&election->links, peers->endpoint.robot);
            put_u32(&election->links, peer->link.robot);
        }
    return (struct echo){bytes_of(&election->links), election->features,
                         bytes_of(&election->roster), election->routed || routed};
}
