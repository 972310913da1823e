#include "link/link.h"

#include <assert.h>

enum {
    GAP_MARGIN = 3,     /* a link falls silent after this many of its longest gaps */
    PATIENCE_MOST = 32, /* but after at most this many times the configured silence */
    THIN_PATIENCE = 8,  /* and a thin one after at least this many times */
    GAP_MEMORY = 60,    /* a gap fades over about this many timeouts */
    LOSS_MEMORY = 32,   /* bodies */
    BACKOFF_MOST = 8,
    CALM = 5, /* a poor link must do well for this many times the configured silence */
    LOSSES_IN_A_ROW_MOST = 3, /* more of them are a cut, which says nothing of what follows */
    ENVELOPE_SIZE_MOST = 256, /* without its body */
};

const char *const link_state_names[] = {"live", "silent", "lost", NULL};

static enum stance choose_stance(const struct link *link)
{
    if (!link->endpoint->may_thin)
        return STANCE_REFUSES;
    return link->quality.poor ? STANCE_ASKS : STANCE_ALLOWS;
}

static bool makes_thin(enum stance a, enum stance b)
{
    return a != STANCE_REFUSES && b != STANCE_REFUSES && (a == STANCE_ASKS || b == STANCE_ASKS);
}

/* A stance holds for a whole session, so a change that matters to either end takes a new one. */
static bool needs_new_stance(const struct link *link)
{
    enum stance stance = choose_stance(link);
    if (link->state != LINK_LIVE || !(link->features & FEATURE_COPIES) || stance == link->stance)
        return false;
    return makes_thin(stance, link->peer_stance) != link->thin || link->stance == STANCE_ASKS ||
           (stance == STANCE_ASKS && !link->thin);
}

void link_init(struct link *link, struct endpoint *endpoint, size_t index, uint32_t robot)
{
    *link = (struct link){.endpoint = endpoint,
                          .index = index,
                          .robot = robot,
                          .state = LINK_SILENT,
                          .session = 1,
                          .since = endpoint->now,
                          .pinged = -NEVER};
    link->stance = choose_stance(link);
}

void link_free(struct link *link)
{
    for (size_t k = 0; k < LINK_WINDOW; k++) {
        buffer_free(&link->outbox[k].body);
        buffer_free(&link->early[k].body);
    }
    buffer_free(&link->backlog);
    buffer_free(&link->fragments);
}

static moment heartbeat(const struct link *link)
{
    return link->endpoint->silent_after / 4;
}

/* How long an answer should take. */
static moment answer_time(const struct link *link)
{
    return link->round_trip ? link->round_trip + 4 * link->spread + 5 * MILLISECOND
                            : heartbeat(link) / 2;
}

static moment usual_timeout(const struct link *link)
{
    moment least = link->endpoint->silent_after;
    moment patient = LESSER(GAP_MARGIN * link->longest_gap, PATIENCE_MOST * least);
    return GREATER(GREATER(least, patient), 6 * answer_time(link));
}

/* Nobody waits for a thin link, and a new session would throw away what is on its way. */
moment link_timeout(const struct link *link)
{
    moment usual = usual_timeout(link);
    return link->thin ? GREATER(usual, THIN_PATIENCE * link->endpoint->silent_after) : usual;
}

bool link_is_overdue(const struct link *link)
{
    return link->endpoint->now - link->heard > 3 * heartbeat(link) / 2;
}

static void transmit(struct link *link, bool ping, size_t queued)
{
    struct endpoint *endpoint = link->endpoint;
    struct envelope envelope = {
        .version = PROTOCOL_VERSION,
        .from = endpoint->robot,
        .to = link->robot,
        .team = {endpoint->team, strlen(endpoint->team)},
        .dim = endpoint->dim,
        .sender = {endpoint->incarnation, link->session},
        .receiver = link->peer,
        .acknowledged = link->received,
        .ping = ping ? (uint64_t)endpoint->now : 0,
        .pong = link->pong,
        .features = endpoint->features,
        .stance = link->stance,
    };
    if (queued < link->outbox_count) {
        envelope.sequence = link->acknowledged + 1 + queued;
        envelope.body = bytes_of(&link->outbox[queued].body);
        envelope.more = link->outbox[queued].more;
        link->outbox[queued].sent = endpoint->now;
    }
    if (ping)
        link->pinged = endpoint->now;
    link->unanswered += ping && link->state == LINK_LIVE;
    link->pong = 0;
    link->confirmed = link->received;
    envelope_pack(&envelope, &endpoint->scratch);
    link->counters.bytes_sent += endpoint->scratch.size;
    endpoint->bytes_sent += endpoint->scratch.size;
    endpoint->send(endpoint->context, link->index, bytes_of(&endpoint->scratch));
}

static void send_next(struct link *link, struct bytes body, bool more)
{
    /* An occasional ping keeps the round trip measured on a link that is never idle. */
    bool ping = link->endpoint->now >= GREATER(link->pinged, link->since) + heartbeat(link);
    struct outgoing *outgoing = &link->outbox[link->outbox_count++];
    buffer_set(&outgoing->body, body.data, body.size);
    outgoing->more = more;
    transmit(link, ping, link->outbox_count - 1);
}

static size_t longest_fragment(const struct link *link)
{
    return link->features & FEATURE_FRAGMENTS ? FRAGMENT_SIZE : MESSAGE_LIMIT - ENVELOPE_SIZE_MOST;
}

static void send_backlog(struct link *link)
{
    while (link->backlog_sent < link->backlog.size && link->outbox_count < LINK_WINDOW) {
        struct bytes rest = {link->backlog.data + link->backlog_sent,
                             link->backlog.size - link->backlog_sent};
        if (!link->body_left)
            link->body_left = take_u32(&rest);
        size_t size = LESSER(link->body_left, longest_fragment(link));
        link->body_left -= size;
        link->backlog_sent = link->backlog.size - rest.size + size;
        send_next(link, (struct bytes){rest.data, size}, link->body_left > 0);
    }
    if (link->backlog_sent == link->backlog.size)
        link->backlog_sent = link->backlog.size = 0;
}

size_t link_room(const struct link *link)
{
    size_t used = LESSER(link->backlog.size + sizeof(uint32_t), LONG_BODY_LIMIT);
    size_t room = LONG_BODY_LIMIT - used;
    return link->features & FEATURE_FRAGMENTS ? room : LESSER(room, longest_fragment(link));
}

void link_send(struct link *link, struct bytes body)
{
    assert(link->state == LINK_LIVE && body.size > 0 && body.size <= link_room(link));
    if (!link->backlog.size && link->outbox_count < LINK_WINDOW &&
        body.size <= longest_fragment(link)) {
        send_next(link, body, false);
        return;
    }
    put_u32(&link->backlog, (uint32_t)body.size);
    buffer_add(&link->backlog, body.data, body.size);
    send_backlog(link);
}

bool link_is_congested(const struct link *link)
{
    return link->outbox_count >= LINK_WINDOW / 2;
}

/*
 * Acknowledgements usually ride on the next round's message, but a long body cannot wait for it. On
 * a thin link each answer also repeats TCP's own acknowledgement, which is easily lost.
 */
bool link_owes_answer(const struct link *link)
{
    return link->pong || link->received - link->confirmed >= (link->thin ? 1 : LINK_WINDOW / 2);
}

/* Resends the bodies last sent no later than `cutoff`. */
static void resend(struct link *link, moment cutoff)
{
    for (size_t k = 0; k < link->outbox_count; k++)
        if (link->outbox[k].sent <= cutoff) {
            link->counters.resends++;
            transmit(link, k + 1 == link->outbox_count, k);
        }
}

void link_drop(struct link *link)
{
    link->state = LINK_SILENT;
    link->since = link->endpoint->now;
    link->pinged = -NEVER;
    link->session++;
    link->stance = choose_stance(link);
    link->unanswered = 0;
    link->outbox_count = 0;
    link->acknowledged = link->received = link->confirmed = 0;
    link->backlog_sent = link->body_left = 0;
    link->has_arrived = link->joined = false;
    buffer_free(&link->backlog);
    link->fragments.size = 0;
    for (size_t k = 0; k < LINK_WINDOW; k++)
        link->early[k].sequence = 0;
}

/* A peer that returns soon after falling silent was never gone, so its timeout doubles. */
static void note_heard(struct link *link)
{
    moment now = link->endpoint->now, gap = now - link->heard, timeout = usual_timeout(link);
    if (link->heard && gap < 5 * timeout) {
        double fading = (double)gap / (double)(GAP_MEMORY * timeout);
        link->longest_gap -= (moment)(fading * (double)link->longest_gap);
        link->longest_gap = GREATER(link->longest_gap, LESSER(gap, 2 * timeout / GAP_MARGIN));
    }
    link->heard = now;
    if (link->state != LINK_LIVE)
        link->since = now;
    link->state = LINK_LIVE;
    link->ever_live = true;
}

/* Follows the peer to its newest session. False if the envelope is from an older one. */
static bool follow_session(struct link *link, struct session sender)
{
    bool same_run = sender.incarnation == link->peer.incarnation;
    if (same_run && sender.number < link->peer.number)
        return false;
    if (same_run && sender.number == link->peer.number)
        return true;
    if (link->state == LINK_LIVE)
        link_drop(link);
    link->peer = sender;
    link->pinged = -NEVER; /* earlier pings did not name this session, so ask again at once */
    return true;
}

static void take_acknowledgement(struct link *link, uint64_t acknowledged)
{
    for (; link->acknowledged < acknowledged && link->outbox_count; link->acknowledged++) {
        struct outgoing spare = link->outbox[0];
        memmove(link->outbox, link->outbox + 1, --link->outbox_count * sizeof spare);
        link->outbox[link->outbox_count] = spare;
        link->lossy -= link->lossy > 0;
        link->attempts = 0;
    }
}

/* Once the last ping is answered, those that are still not were lost. */
static void note_quality(struct link *link, moment asked, moment sample)
{
    link->unanswered -= link->unanswered > 0;
    unsigned lost = asked == link->pinged ? LESSER(link->unanswered, LOSSES_IN_A_ROW_MOST) : 0;
    if (asked == link->pinged)
        link->unanswered = 0;
    quality_note_packets(&link->quality, 1 + lost, lost);
    /* Pings that were held up together, by a cut or a busy peer, count as one. */
    if (asked >= link->ponged || sample <= heartbeat(link)) {
        quality_note_round_trip(&link->quality, sample > heartbeat(link));
        link->ponged = link->endpoint->now;
    }
}

/* The peer has answered the ping sent at `asked`, so it lacks what was sent before that. */
static void take_pong(struct link *link, moment asked)
{
    moment sample = GREATER(link->endpoint->now - asked, 1);
    if (asked < link->since || asked > link->endpoint->now)
        return;
    note_quality(link, asked, sample);
    if (link->round_trip) {
        link->spread += (llabs(sample - link->round_trip) - link->spread) / 4;
        link->round_trip += (sample - link->round_trip) / 8;
    } else {
        link->round_trip = sample;
        link->spread = sample / 2;
    }
    if (link->outbox_count && link->outbox[0].sent < asked) {
        link->lossy = LOSS_MEMORY;
        resend(link, asked);
    }
}

static void take_body(struct link *link, const struct envelope *envelope)
{
    struct early *early = &link->early[envelope->sequence % LINK_WINDOW];
    if (envelope->sequence == link->received + 1) {
        link->arrived = envelope->body;
        link->arrived_more = envelope->more;
        link->has_arrived = true;
    } else if (envelope->sequence <= link->received ||
               envelope->sequence > link->received + LINK_WINDOW ||
               envelope->sequence == early->sequence) {
        link->counters.dropped++;
    } else {
        buffer_set(&early->body, envelope->body.data, envelope->body.size);
        early->more = envelope->more;
        early->sequence = envelope->sequence;
    }
}

void link_receive(struct link *link, const struct envelope *envelope)
{
    if (!follow_session(link, envelope->sender)) {
        link->counters.dropped++;
        return;
    }
    if (envelope->ping)
        link->pong = envelope->ping;
    if (envelope->receiver.incarnation != link->endpoint->incarnation ||
        envelope->receiver.number != link->session) {
        link->counters.dropped += envelope->sequence != 0;
        return;
    }
    if (link->state != LINK_LIVE) {
        link->features = link->endpoint->features & envelope->features;
        link->peer_stance = envelope->stance;
        link->thin = link->features & FEATURE_COPIES && makes_thin(link->stance, link->peer_stance);
    }
    note_heard(link);
    take_acknowledgement(link, envelope->acknowledged);
    if (envelope->pong)
        take_pong(link, (moment)envelope->pong);
    if (envelope->sequence)
        take_body(link, envelope);
    send_backlog(link);
}

/* The body or fragment of the next message in order, if that has come. */
static bool next_in_order(struct link *link, struct bytes *content, bool *more)
{
    const struct early *early = &link->early[(link->received + 1) % LINK_WINDOW];
    if (!link->has_arrived && early->sequence != link->received + 1)
        return false;
    *content = link->has_arrived ? link->arrived : bytes_of(&early->body);
    *more = link->has_arrived ? link->arrived_more : early->more;
    link->has_arrived = false;
    link->received++;
    return true;
}

bool link_next_body(struct link *link, struct bytes *body)
{
    if (link->joined)
        link->fragments.size = 0;
    link->joined = false;
    for (bool more = false; next_in_order(link, body, &more);) {
        if (!more && !link->fragments.size)
            return true;
        if (link->fragments.size + body->size > LONG_BODY_LIMIT) {
            link->counters.dropped++;
            link_drop(link);
            return false;
        }
        buffer_add(&link->fragments, body->data, body->size);
        if (!more) {
            *body = bytes_of(&link->fragments);
            link->joined = true;
            return true;
        }
    }
    return false;
}

static moment ping_time(const struct link *link)
{
    moment beat = heartbeat(link), answer = answer_time(link);
    if (link->state != LINK_LIVE)
        return link->pinged + beat;
    /* The lower robot asks a little sooner, so that one exchange serves both ends. */
    moment idle = link->heard + (link->endpoint->robot < link->robot ? beat : beat + beat / 4);
    moment due = GREATER(idle, link->pinged + beat / 4);
    /* The other end asks now and then too, to know the round trip and whether it has got better. */
    bool curious = !link->round_trip || link->quality.poor || link->quality.slow;
    moment measure = GREATER(link->pinged, link->since) + (curious ? 1 : 20) * beat;
    due = LESSER(due, measure);
    if (!link->outbox_count)
        return due;
    /* Acknowledgements ride on the next round's message. Ask early only where loss was seen. */
    moment wait = LESSER(answer << LESSER(link->attempts / 2, BACKOFF_MOST), GREATER(answer, beat));
    if (!link->lossy)
        wait = GREATER(wait, beat / 2);
    return LESSER(due, GREATER(link->outbox[0].sent, link->pinged) + wait);
}

static moment state_deadline(const struct link *link)
{
    const struct endpoint *endpoint = link->endpoint;
    if (link->state == LINK_LIVE)
        return link->heard + link_timeout(link);
    if (link->state == LINK_SILENT)
        return link->since + (link->ever_live ? endpoint->lost_after : endpoint->start_wait);
    return NEVER;
}

moment link_deadline(const struct link *link)
{
    moment ping = ping_time(link), change = state_deadline(link);
    return needs_new_stance(link) ? 0 : LESSER(ping, change);
}

void link_tick(struct link *link)
{
    moment now = link->endpoint->now;
    if (link->state == LINK_LIVE)
        quality_judge(&link->quality, now, CALM * link->endpoint->silent_after);
    if ((now >= state_deadline(link) && link->state == LINK_LIVE) || needs_new_stance(link))
        link_drop(link);
    else if (now >= state_deadline(link))
        link->state = LINK_LOST;
    /* After two tries on a hunch, only a pong shows that a body is lost and not just slow. */
    if (link->outbox_count && now >= ping_time(link) && link->attempts++ < 2 && link->lossy)
        resend(link, now - answer_time(link));
    bool due = now >= ping_time(link);
    if (due || link_owes_answer(link))
        transmit(link,
                 due || (link->state != LINK_LIVE && now >= link->pinged + heartbeat(link) / 4),
                 LINK_WINDOW);
}
