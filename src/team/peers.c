#include "team/peers.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

void peers_init(struct peers *peers, const struct endpoint *endpoint, const uint32_t *robots,
                size_t count)
{
    *peers = (struct peers){.endpoint = *endpoint, .list = NEW(struct peer, count), .count = count};
    for (uint32_t k = 0; k < count; k++) {
        struct peer *peer = &peers->list[k];
        assert(!k || robots[k - 1] < robots[k]);
        link_init(&peer->link, &peers->endpoint, k, robots[k]);
        peer->partner.robot = robots[k];
        peer->known_state = peer->link.state;
        peer->known_session = peer->link.session;
        idmap_claim(&peers->index, robots[k], k);
    }
}

void peers_free(struct peers *peers)
{
    for (size_t k = 0; k < peers->count; k++) {
        link_free(&peers->list[k].link);
        partner_free(&peers->list[k].partner);
    }
    free(peers->list);
    idmap_free(&peers->index);
    decoder_free(&peers->decoder);
    buffer_free(&peers->body);
    buffer_free(&peers->endpoint.scratch);
}

struct peer *peers_find(const struct peers *peers, uint32_t robot)
{
    uint32_t at = idmap_find(&peers->index, robot);
    return at == NONE ? NULL : &peers->list[at];
}

/* Logs only when the trouble is new, so that a peer that keeps trying costs one line. */
static void note_trouble(struct peers *peers, struct peer *peer, const struct error *trouble)
{
    if (strncmp(peer->trouble, trouble->text, sizeof peer->trouble - 1) == 0)
        return;
    snprintf(peer->trouble, sizeof peer->trouble, "%.*s", (int)sizeof peer->trouble - 1,
             trouble->text);
    log_write(&peers->log, peers->endpoint.now, SEVERITY_WARNING, "robot %u: %s", peer->link.robot,
              peer->trouble);
}

static void count_refusal(struct peers *peers, struct peer *peer, const struct error *why)
{
    note_trouble(peers, peer, why);
    peer->link.counters.dropped++;
    peers->refused++;
}

/* Strangers get a line for their 1st, 2nd, 4th, 8th... message. */
static void refuse_stranger(struct peers *peers, uint32_t sender, bool readable)
{
    peers->refused++;
    if (peers->refused & (peers->refused - 1))
        return;
    if (readable)
        log_write(&peers->log, peers->endpoint.now, SEVERITY_WARNING,
                  "refused a message from robot %u, which is no peer", sender);
    else
        log_write(&peers->log, peers->endpoint.now, SEVERITY_WARNING,
                  "refused a malformed message of unknown origin");
}

static bool is_for_us(const struct endpoint *endpoint, uint32_t sender,
                      const struct envelope *envelope, struct error *why)
{
    if (envelope->from != sender)
        return REFUSE(why, "its key was used to claim to be robot %u", envelope->from);
    if (envelope->version != PROTOCOL_VERSION)
        return REFUSE(why, "speaks protocol version %" PRIu64 ", but this robot speaks version %d",
                      envelope->version, PROTOCOL_VERSION);
    if (!bytes_equal(envelope->team, endpoint->team))
        return REFUSE(why, "is in team \"%.*s\", but this robot is in team \"%s\"",
                      (int)envelope->team.size, envelope->team.data, endpoint->team);
    if (envelope->to != endpoint->robot)
        return REFUSE(why, "takes this robot for robot %u; check its address for that peer",
                      envelope->to);
    if (envelope->dim != endpoint->dim)
        return REFUSE(why, "works in %zuD, but this robot works in %zuD", envelope->dim,
                      endpoint->dim);
    return true;
}

struct peer *peers_admit(struct peers *peers, uint32_t sender, struct bytes message,
                         struct envelope *envelope)
{
    bool readable =
        message.size <= MESSAGE_LIMIT && envelope_unpack(&peers->decoder, message, envelope);
    if (sender == NONE && readable)
        sender = envelope->from;
    struct peer *peer = peers_find(peers, sender);
    if (!peer) {
        refuse_stranger(peers, sender, readable);
        return NULL;
    }
    peer->link.counters.bytes_received += message.size;
    struct error why;
    if (!readable)
        error_set(&why, ERROR_INPUT, "sent a malformed or oversized message");
    else if (is_for_us(&peers->endpoint, sender, envelope, &why))
        return peer;
    count_refusal(peers, peer, &why);
    return NULL;
}

void peers_send(struct peers *peers, uint32_t robot, struct bytes body)
{
    struct peer *peer = peers_find(peers, robot);
    if (!peer || peer->link.state != LINK_LIVE)
        return;
    peers->body_bytes += body.size;
    if (body.size <= link_room(&peer->link)) {
        link_send(&peer->link, body);
        return;
    }
    struct error trouble;
    error_set(&trouble, ERROR_FAILED, "a message for it is over the limit of %zu bytes",
              link_room(&peer->link));
    note_trouble(peers, peer, &trouble);
    link_drop(&peer->link);
}

void peers_refuse(struct peers *peers, struct peer *peer, enum body_kind kind)
{
    struct error why;
    error_set(&why, ERROR_FAILED, "sent a %s that is malformed or out of turn", body_names[kind]);
    count_refusal(peers, peer, &why);
    link_drop(&peer->link);
}
