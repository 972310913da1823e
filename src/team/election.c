#include "team/election.h"

#include "node/state.h"
#include "team/offers.h"
#include "team/tree.h"

/* While edges keep coming, the team must still get to work; the rest wait for the next epoch. */
enum { HURRIES_MOST = 4 };

static void enter(struct node *node, struct epoch epoch, struct peer *parent)
{
    struct election *election = &node->election;
    rounds_leave(node);
    election->epoch = epoch;
    election->parent = parent;
    election->announced = election->echoed = election->planned = false;
    election->links.size = 0;
    for (size_t k = 0; k < node->peer_count; k++) {
        struct peer *peer = &node->peers[k];
        peer->wave_sent = peer->echo_due = false;
        peer->inbox_count = 0;
    }
}

static void stand(struct node *node, uint64_t number)
{
    enter(node, (struct epoch){number, node->endpoint.robot, node->endpoint.incarnation}, NULL);
}

void election_init(struct node *node)
{
    stand(node, 1);
}

void election_free(struct node *node)
{
    buffer_free(&node->election.links);
}

void election_restart(struct node *node)
{
    const struct election *election = &node->election;
    if (election->announced || election->planned ||
        (election->parent && !election_includes(node, election->parent)))
        stand(node, election->epoch.number + 1);
}

/* Positive if epoch a puts out epoch b. */
static int precedence(struct epoch a, struct epoch b)
{
    if (a.number != b.number)
        return ORDER(a.number, b.number);
    return a.root != b.root ? ORDER(b.root, a.root) : ORDER(a.nonce, b.nonce);
}

bool election_includes(const struct node *node, const struct peer *peer)
{
    return precedence(peer->epoch, node->election.epoch) == 0;
}

bool election_take_wave(struct node *node, struct peer *peer, struct reader *body)
{
    struct election *election = &node->election;
    struct epoch epoch = {.number = read_count(body, election->epoch.number + UINT32_MAX)};
    epoch.root = (uint32_t)read_count(body, ROBOT_LIMIT - 1);
    epoch.nonce = read_count(body, COUNTER_LIMIT);
    bool child = read_flag(body), news = false;
    if (!reader_check(body, precedence(epoch, peer->epoch) > 0) ||
        !offers_take(node, peer, body, &news))
        return false;

    peer->epoch = epoch;
    if (epoch.number > election->epoch.number)
        stand(node, epoch.number);
    if (epoch.root == node->endpoint.robot && epoch.nonce != node->endpoint.incarnation &&
        epoch.number == election->epoch.number)
        stand(node, epoch.number + 1); /* it is a wave of this robot's previous run */
    else if (precedence(epoch, election->epoch) > 0)
        enter(node, epoch, peer);
    else if (election_includes(node, peer))
        peer->echo_due = child;
    /* Edges count only once both ends have offered them, and offers travel in waves. */
    if (news && peer->wave_sent && election->hurried++ < HURRIES_MOST)
        election_restart(node);
    return true;
}

bool election_take_echo(struct node *node, struct peer *peer, struct reader *body)
{
    size_t count = 0;
    struct bytes links = read_vector(body, 2 * sizeof(uint32_t), &count);
    struct buffer *all = &node->election.links;
    if (!reader_check(body, peer->echo_due && all->size + links.size < MESSAGE_LIMIT / 2))
        return false;
    buffer_add(all, links.data, links.size);
    peer->echo_due = false;
    return true;
}

/* Holding back at the start lets one wave do for a team whose robots start together. */
static bool should_hold_back(const struct node *node)
{
    const struct election *election = &node->election;
    bool first = election->epoch.number == 1 && !election->parent && !election->announced;
    for (size_t k = 0; k < node->peer_count; k++) {
        const struct link *link = &node->peers[k].link;
        if ((link->state == LINK_SILENT && !link->ever_live) ||
            (first && link->state == LINK_LIVE && link->robot < node->endpoint.robot))
            return true;
    }
    return false;
}

static void send_wave(struct node *node, struct peer *peer)
{
    struct election *election = &node->election;
    struct buffer *body = node_begin_body(node, BODY_WAVE, 4 + OFFER_FIELDS);
    pack_count(body, election->epoch.number);
    pack_count(body, election->epoch.root);
    pack_count(body, election->epoch.nonce);
    pack_flag(body, peer == election->parent);
    bool complete = offers_pack(node, peer, body);
    node_send_body(node, peer);
    peer->wave_sent = election->announced = true;
    if (!complete) {
        election_restart(node);
        node->busy = true;
    }
}

/* Returns whether every live peer has been sent the wave and has answered it. */
static bool spread_wave(struct node *node)
{
    uint64_t number = node->election.epoch.number;
    bool answered = true;
    for (size_t k = 0; k < node->peer_count; k++) {
        struct peer *peer = &node->peers[k];
        if (peer->link.state != LINK_LIVE)
            continue;
        /* A congested link skips epochs, and gets the newest when it has room. */
        if (!peer->wave_sent && peer->link.outbox_count < LINK_WINDOW / 2)
            send_wave(node, peer);
        answered &= peer->wave_sent && election_includes(node, peer) && !peer->echo_due;
    }
    return answered && node->election.epoch.number == number;
}

void election_advance(struct node *node)
{
    struct election *election = &node->election;
    if (election->echoed || should_hold_back(node) || !spread_wave(node))
        return;
    election->echoed = true;
    for (size_t k = 0; k < node->peer_count; k++) {
        const struct link *link = &node->peers[k].link;
        if (link->state == LINK_LIVE && link->robot > node->endpoint.robot) {
            put_u32(&election->links, node->endpoint.robot);
            put_u32(&election->links, link->robot);
        }
    }
    if (election->parent) {
        pack_bytes(node_begin_body(node, BODY_ECHO, 1), bytes_of(&election->links));
        node_send_body(node, election->parent);
    } else {
        tree_plan(node, bytes_of(&election->links));
    }
}
