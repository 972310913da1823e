#include "node/node.h"

#include "base/random.h"
#include "node/state.h"
#include "team/offers.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    WORK_PER_CALL = 4, /* a robot on its own must not keep its caller for a whole solve */
    LOG_BURST = 100,   /* lines; after those, one a second */
};

const char *const node_state_names[] = {"initializing", "optimizing", "converged", "round-limit",
                                        NULL};

struct node *node_new(const struct node_setup *setup, const struct node_io *io, moment now,
                      struct error *error)
{
    struct node *node = NEW(struct node, 1);
    node->io = *io;
    node->birth = now - 1;
    node->cost = NAN;
    node->endpoint = (struct endpoint){.robot = setup->robot,
                                       .incarnation = hash_mix(setup->seed) % UINT32_MAX + 1,
                                       .dim = setup->dim,
                                       .settings = setup->settings,
                                       .now = 1,
                                       .send = io->send,
                                       .context = io->context};
    node->peers = NEW(struct peer, node->peer_count = setup->peer_count);
    for (uint32_t k = 0; k < node->peer_count; k++) {
        struct peer *peer = &node->peers[k];
        link_init(&peer->link, &node->endpoint, k, setup->peers[k]);
        peer->known_state = peer->link.state;
        peer->known_session = peer->link.session;
        idmap_claim(&node->peer_index, setup->peers[k], k);
    }
    ledger_init(&node->ledger, setup->dim, setup->robot);
    for (size_t k = 0; k < setup->ownership->count; k++) {
        struct id_range range = setup->ownership->ranges[k];
        if (range.robot == setup->robot || idmap_find(&node->peer_index, range.robot) != NONE)
            ownership_add(&node->ledger.ownership, range, error);
    }
    if (!ledger_check(&node->ledger, setup->graph, error)) {
        node_free(node);
        return NULL;
    }
    ledger_add_graph(&node->ledger, setup->graph);
    node->given_edges = node->ledger.entry_count;
    node->from_angles = setup->graph->from_angles;
    node->fingerprint = ledger_fingerprint(&node->ledger, node->from_angles);
    node->other_fingerprint = ledger_fingerprint(&node->ledger, !node->from_angles);
    if (setup->settings.from_vertices)
        ledger_start_from_vertices(&node->ledger, setup->settings.origin);
    election_init(node);
    node->busy = true;
    return node;
}

void node_free(struct node *node)
{
    if (!node)
        return;
    rounds_leave(node);
    election_free(node);
    for (size_t k = 0; k < node->peer_count; k++) {
        link_free(&node->peers[k].link);
        for (size_t slot = 0; slot < INBOX_SIZE; slot++)
            buffer_free(&node->peers[k].inbox[slot]);
    }
    free(node->peers);
    idmap_free(&node->peer_index);
    ledger_free(&node->ledger);
    decoder_free(&node->decoder);
    buffer_free(&node->body);
    buffer_free(&node->endpoint.scratch);
    free(node);
}

void node_log(struct node *node, enum severity severity, const char *format, ...)
{
    moment now = node->endpoint.now;
    if (!node->io.log || node->log_clock > now + LOG_BURST * SECOND)
        return;
    node->log_clock = GREATER(node->log_clock, now) + SECOND;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    node->io.log(node->io.context, severity, text);
}

void node_trace(struct node *node, double cost, double credit)
{
    if (node->io.trace)
        node->io.trace(node->io.context,
                       &(struct trace_row){node->round, cost, credit, node->cost,
                                           node->endpoint.now - 1, node->endpoint.bytes_sent});
}

struct buffer *node_begin_body(struct node *node, enum body_kind kind, size_t fields)
{
    node->body.size = 0;
    pack_array(&node->body, 1 + fields);
    pack_count(&node->body, kind);
    return &node->body;
}

/* Logs only when the trouble is new, so that a peer that keeps trying costs one line. */
static void note_trouble(struct node *node, struct peer *peer, const struct error *trouble)
{
    if (strncmp(peer->trouble, trouble->text, sizeof peer->trouble - 1) == 0)
        return;
    snprintf(peer->trouble, sizeof peer->trouble, "%.*s", (int)sizeof peer->trouble - 1,
             trouble->text);
    node_log(node, SEVERITY_WARNING, "robot %u: %s", peer->link.robot, peer->trouble);
}

void node_send_body(struct node *node, struct peer *peer)
{
    struct error trouble;
    if (peer->link.state != LINK_LIVE)
        return;
    if (node->body.size > MESSAGE_LIMIT - 256) {
        error_set(&trouble, ERROR_FAILED, "a message for it is over the limit of %d bytes",
                  MESSAGE_LIMIT);
        note_trouble(node, peer, &trouble);
    } else if (peer->link.outbox_count < LINK_WINDOW) {
        link_send(&peer->link, bytes_of(&node->body));
        return;
    }
    link_drop(&peer->link);
    node->busy = true;
}

/* Acts on what has happened to a link since the last look. */
static void watch_link(struct node *node, struct peer *peer)
{
    const struct link *link = &peer->link;
    if (link->state == peer->known_state && link->session == peer->known_session)
        return;
    if (link->session != peer->known_session) {
        offers_reset(node, peer);
        peer->epoch = (struct epoch){0};
    }
    if (link->state != peer->known_state)
        node_log(node, link->state == LINK_LIVE ? SEVERITY_INFO : SEVERITY_WARNING,
                 "robot %u is %s", link->robot, link_state_names[link->state]);
    if (link->state == LINK_LIVE)
        peer->trouble[0] = '\0';
    peer->known_state = link->state;
    peer->known_session = link->session;
    election_restart(node);
}

void node_refuse(struct node *node, struct peer *peer, const char *what)
{
    struct error trouble;
    node->refused++;
    node->busy = true;
    if (!peer) {
        node_log(node, SEVERITY_WARNING, "refused a malformed %s", what);
        election_restart(node);
        return;
    }
    error_set(&trouble, ERROR_FAILED, "sent a %s that is malformed or out of turn", what);
    note_trouble(node, peer, &trouble);
    peer->link.counters.dropped++;
    link_drop(&peer->link);
    watch_link(node, peer);
}

static void take_body(struct node *node, struct peer *peer, struct bytes bytes)
{
    static const char *const names[] = {"message", "wave",   "echo",   "plan",
                                        "share",   "report", "verdict"};
    struct reader body = decoder_open(&node->decoder, bytes);
    uint64_t kind = read_count(&body, UINT64_MAX);
    bool sound = reader_ok(&body);
    if (kind == BODY_WAVE)
        sound = election_take_wave(node, peer, &body);
    else if (sound && (kind > BODY_DOWN || !election_includes(node, peer)))
        peer->link.counters.dropped++; /* from a later release, or from an epoch that is over */
    else if (kind == BODY_ECHO)
        sound = election_take_echo(node, peer, &body);
    else if (kind == BODY_PLAN)
        sound = tree_take_plan(node, peer, &body);
    else if (kind == BODY_SHARE)
        sound = rounds_take_share(peer, bytes);
    else if (kind == BODY_UP)
        sound = tree_take_up(node, peer, &body);
    else if (kind == BODY_DOWN)
        sound = tree_take_down(node, peer, &body);
    if (!sound)
        node_refuse(node, peer, names[kind < COUNT_OF(names) ? kind : 0]);
}

static bool is_for_us(const struct node *node, const struct peer *peer,
                      const struct envelope *envelope, struct error *why)
{
    const struct endpoint *endpoint = &node->endpoint;
    if (envelope->from != peer->link.robot)
        return REFUSE(why, "its key was used to claim to be robot %u", envelope->from);
    if (envelope->version != PROTOCOL_VERSION)
        return REFUSE(why, "speaks protocol version %" PRIu64 ", but this robot speaks version %d",
                      envelope->version, PROTOCOL_VERSION);
    if (!bytes_equal(envelope->team, endpoint->settings.team))
        return REFUSE(why, "is in team \"%.*s\", but this robot is in team \"%s\"",
                      (int)envelope->team.size, envelope->team.data, endpoint->settings.team);
    if (envelope->to != endpoint->robot)
        return REFUSE(why, "takes this robot for robot %u; check its address for that peer",
                      envelope->to);
    if (envelope->dim != endpoint->dim)
        return REFUSE(why, "works in %zuD, but this robot works in %zuD", envelope->dim,
                      endpoint->dim);
    return true;
}

/* The peer that a message counts for, or NULL if it is refused. */
static struct peer *admit(struct node *node, uint32_t sender, struct bytes message,
                          struct envelope *envelope)
{
    struct error why;
    bool readable =
        message.size <= MESSAGE_LIMIT && envelope_unpack(&node->decoder, message, envelope);
    if (sender == NONE && readable)
        sender = envelope->from;
    uint32_t link = idmap_find(&node->peer_index, sender);
    if (link == NONE) {
        /* Strangers get a line for their 1st, 2nd, 4th, 8th... message. */
        if ((node->refused & (node->refused + 1)) == 0 && readable)
            node_log(node, SEVERITY_WARNING, "refused a message from robot %u, which is no peer",
                     sender);
        else if ((node->refused & (node->refused + 1)) == 0)
            node_log(node, SEVERITY_WARNING, "refused a malformed message of unknown origin");
        node->refused++;
        return NULL;
    }
    struct peer *peer = &node->peers[link];
    peer->link.counters.bytes_received += message.size;
    if (readable ? is_for_us(node, peer, envelope, &why)
                 : REFUSE(&why, "sent a malformed or oversized message"))
        return peer;
    note_trouble(node, peer, &why);
    peer->link.counters.dropped++;
    node->refused++;
    return NULL;
}

static void advance(struct node *node)
{
    node->busy = false;
    election_advance(node);
    for (int done = 0; !node->busy && rounds_advance(node);)
        node->busy |= ++done == WORK_PER_CALL;
    if (node->stale && node->outcome != OUTCOME_GOING) {
        election_restart(node);
        node->busy = true;
    }
}

static void set_time(struct node *node, moment now)
{
    node->endpoint.now = GREATER(now - node->birth, node->endpoint.now);
}

void node_receive(struct node *node, moment now, uint32_t sender, struct bytes message)
{
    struct envelope envelope;
    set_time(node, now);
    struct peer *peer = admit(node, sender, message, &envelope);
    if (!peer)
        return;
    struct bytes body = envelope.body;
    bool has_body = link_receive(&peer->link, &envelope), had_work = node->busy;
    watch_link(node, peer);
    for (; has_body; has_body = link_next_early(&peer->link, &body))
        take_body(node, peer, body);
    advance(node);
    node->busy |= had_work;
    if (peer->link.pong) {
        link_tick(&peer->link);
        node->busy |= peer->link.state != peer->known_state;
    }
}

void node_tick(struct node *node, moment now)
{
    set_time(node, now);
    for (size_t k = 0; k < node->peer_count; k++) {
        link_tick(&node->peers[k].link);
        watch_link(node, &node->peers[k]);
    }
    advance(node);
}

bool node_check_graph(const struct node *node, const struct graph *graph, struct error *error)
{
    return ledger_check(&node->ledger, graph, error);
}

void node_add_graph(struct node *node, const struct graph *graph)
{
    node->stale |= ledger_add_graph(&node->ledger, graph);
    node->busy |= node->stale;
    node->additions++;
}

moment node_deadline(const struct node *node)
{
    moment deadline = node->busy ? node->endpoint.now : NEVER;
    for (size_t k = 0; k < node->peer_count; k++) {
        moment due = link_deadline(&node->peers[k].link);
        deadline = LESSER(deadline, due);
    }
    return node->birth + GREATER(deadline, node->endpoint.now);
}

struct node_status node_status(const struct node *node)
{
    struct node_status status = {
        .state = node->has_estimate ? NODE_OPTIMIZING : NODE_INITIALIZING,
        .whole = node->program.published && !node->program.missing,
        .missing = node->program.missing - 1,
        .round = node->round,
        .start_rounds = node->start_rounds,
        .team_size = node->rounds.tree.team_size,
        .root = node->election.epoch.root,
        .cost = node->cost,
        .gap = node->gap,
        .revision = node->changes + node->additions,
        .robust = node->program.threshold > 0 || node->endpoint.settings.robust,
        .bytes_sent = node->endpoint.bytes_sent,
        .refused = node->refused,
    };
    if (node->outcome != OUTCOME_GOING && node->outcome != OUTCOME_SUPERSEDED &&
        !node->program.holding && !node->stale)
        status.state = node->outcome == OUTCOME_CONVERGED ? NODE_CONVERGED : NODE_ROUND_LIMIT;
    for (size_t k = 0; k < node->peer_count; k++)
        status.whole &= node->peers[k].link.state == LINK_LIVE;
    return status;
}

const struct ledger *node_ledger(const struct node *node)
{
    return &node->ledger;
}

size_t node_link_count(const struct node *node)
{
    return node->peer_count;
}

const struct link *node_link(const struct node *node, size_t link)
{
    return &node->peers[link].link;
}

void node_count_shared_edges(const struct node *node, size_t *counts)
{
    for (size_t e = 0; e < node->ledger.entry_count; e++) {
        uint32_t link = idmap_find(&node->peer_index, node->ledger.entries[e].peer);
        if (link != NONE)
            counts[link]++;
    }
}

const char *node_link_trouble(const struct node *node, size_t link)
{
    return node->peers[link].trouble;
}
