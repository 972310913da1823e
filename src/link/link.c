#include "link/link.h"

enum {
    GAP_MARGIN = 3,     /* a link falls silent after this many of its longest gaps */
    PATIENCE_MOST = 32, /* but after at most this many times the configured silence */
    GAP_MEMORY = 60,    /* a gap fades over about this many timeouts */
    LOSS_MEMORY = 32,   /* bodies */
    BACKOFF_MOST = 8,
};

const char *const link_state_names[] = {"live", "silent", "lost", NULL};

void link_init(struct link *link, struct endpoint *endpoint, size_t index, uint32_t robot)
{
    *link = (struct link){.endpoint = endpoint,
                          .index = index,
                          .robot = robot,
                          .state = LINK_SILENT,
                          .session = 1,
                          .since = endpoint->now,
                          .pinged = -NEVER};
}

void link_free(struct link *link)
{
    for (size_t k = 0; k < LINK_WINDOW; k++) {
        buffer_free(&link->outbox[k].body);
        buffer_free(&link->early[k].body);
    }
}

static moment heartbeat(const struct link *link)
{
    return link->endpoint->settings.silent_after / 4;
}

/* How long an answer should take. */
static moment answer_time(const struct link *link)
{
    return link->round_trip ? link->round_trip + 4 * link->spread + 5 * MILLISECOND
                            : heartbeat(link) / 2;
}

moment link_timeout(const struct link *link)
{
    moment least = link->endpoint->settings.silent_after;
    moment patient = LESSER(GAP_MARGIN * link->longest_gap, PATIENCE_MOST * least);
    return GREATER(GREATER(least, patient), 6 * answer_time(link));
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
        .team = {endpoint->settings.team, strlen(endpoint->settings.team)},
        .dim = endpoint->dim,
        .sender = {endpoint->incarnation, link->session},
        .receiver = link->peer,
        .acknowledged = link->received,
        .ping = ping ? (uint64_t)endpoint->now : 0,
        .pong = link->pong,
    };
    if (queued < link->outbox_count) {
        envelope.sequence = link->acknowledged + 1 + queued;
        envelope.body = bytes_of(&link->outbox[queued].body);
        link->outbox[queued].sent = endpoint->now;
    }
    if (ping)
        link->pinged = endpoint->now;
    link->pong = 0;
    envelope_pack(&envelope, &endpoint->scratch);
    link->counters.bytes_sent += endpoint->scratch.size;
    endpoint->bytes_sent += endpoint->scratch.size;
    endpoint->send(endpoint->context, link->index, bytes_of(&endpoint->scratch));
}

void link_send(struct link *link, struct bytes body)
{
    /* An occasional ping keeps the round trip measured on a link that is never idle. */
    bool ping = link->endpoint->now >= GREATER(link->pinged, link->since) + heartbeat(link);
    buffer_set(&link->outbox[link->outbox_count++].body, body.data, body.size);
    transmit(link, ping, link->outbox_count - 1);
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
    link->outbox_count = 0;
    link->acknowledged = link->received = 0;
    for (size_t k = 0; k < LINK_WINDOW; k++)
        link->early[k].sequence = 0;
}

/* A peer that returns soon after falling silent was never gone, so its timeout doubles. */
static void note_heard(struct link *link)
{
    moment now = link->endpoint->now, gap = now - link->heard, timeout = link_timeout(link);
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

/* The peer has answered the ping sent at `asked`, so it lacks what was sent before that. */
static void take_pong(struct link *link, moment asked)
{
    moment sample = GREATER(link->endpoint->now - asked, 1);
    if (asked < link->since || asked > link->endpoint->now)
        return;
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

static bool take_body(struct link *link, const struct envelope *envelope)
{
    if (envelope->sequence == link->received + 1) {
        link->received++;
        return true;
    }
    struct early *early = &link->early[envelope->sequence % LINK_WINDOW];
    if (envelope->sequence <= link->received || envelope->sequence > link->received + LINK_WINDOW ||
        envelope->sequence == early->sequence) {
        link->counters.dropped++;
        return false;
    }
    buffer_set(&early->body, envelope->body.data, envelope->body.size);
    early->sequence = envelope->sequence;
    return false;
}

bool link_receive(struct link *link, const struct envelope *envelope)
{
    if (!follow_session(link, envelope->sender)) {
        link->counters.dropped++;
        return false;
    }
    if (envelope->ping)
        link->pong = envelope->ping;
    if (envelope->receiver.incarnation != link->endpoint->incarnation ||
        envelope->receiver.number != link->session) {
        link->counters.dropped += envelope->sequence != 0;
        return false;
    }
    note_heard(link);
    take_acknowledgement(link, envelope->acknowledged);
    if (envelope->pong)
        take_pong(link, (moment)envelope->pong);
    return envelope->sequence && take_body(link, envelope);
}

bool link_next_early(struct link *link, struct bytes *body)
{
    struct early *early = &link->early[(link->received + 1) % LINK_WINDOW];
    if (early->sequence != link->received + 1)
        return false;
    link->received++;
    *body = bytes_of(&early->body);
    return true;
}

static moment ping_time(const struct link *link)
{
    moment beat = heartbeat(link), answer = answer_time(link);
    if (link->state != LINK_LIVE)
        return link->pinged + beat;
    /* The lower robot asks a little sooner, so that one exchange serves both ends. */
    moment idle = link->heard + (link->endpoint->robot < link->robot ? beat : beat + beat / 4);
    moment due = GREATER(idle, link->pinged + beat / 4);
    /* The other end asks now and then too, to know the round trip. */
    moment measure = GREATER(link->pinged, link->since) + (link->round_trip ? 20 : 1) * beat;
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
    const struct settings *settings = &link->endpoint->settings;
    if (link->state == LINK_LIVE)
        return link->heard + link_timeout(link);
    if (link->state == LINK_SILENT)
        return link->since + (link->ever_live ? settings->lost_after : settings->start_wait);
    return NEVER;
}

moment link_deadline(const struct link *link)
{
    moment ping = ping_time(link), change = state_deadline(link);
    return LESSER(ping, change);
}

void link_tick(struct link *link)
{
    moment now = link->endpoint->now;
    if (now >= state_deadline(link) && link->state == LINK_LIVE)
        link_drop(link);
    else if (now >= state_deadline(link))
        link->state = LINK_LOST;
    /* After two tries on a hunch, only a pong shows that a body is lost and not just slow. */
    if (link->outbox_count && now >= ping_time(link) && link->attempts++ < 2 && link->lossy)
        resend(link, now - answer_time(link));
    bool due = now >= ping_time(link);
    if (due || link->pong)
        transmit(link,
                 due || (link->state != LINK_LIVE && now >= link->pinged + heartbeat(link) / 4),
                 LINK_WINDOW);
}
