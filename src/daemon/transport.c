#include "daemon/transport.h"

#include "host/system.h"

#include <sys/epoll.h>
#include <systemd/sd-daemon.h>

enum {
    QUEUE_LIMIT = 2 * LINK_WINDOW, /* messages, for each peer and direction */
    PATIENCE_TRIPS = 4,            /* round trips; an attempt to connect gets half of them */
    MESSAGES_PER_CALL = 256,
    KEY_PATIENCE = 3, /* times that patience, for each of a peer's two keys */
    LOSSY_ONE_IN = 8, /* segments */
    DESCRIPTORS_PER_PEER = 5,
    DESCRIPTORS_BESIDES = 128,
};

#define CARE_INTERVAL (500 * MILLISECOND)
#define CALM_TUNING_INTERVAL (2 * SECOND) /* since it goes through every descriptor */
#define LOOKUP_POLL (20 * MILLISECOND)
#define RETRY_INTERVAL SECOND
#define HANDSHAKE_PATIENCE (40 * SECOND) /* CURVE needs four round trips */
#define DIAL_WAIT_MOST (5 * SECOND)      /* for a higher peer to connect first */
#define TROUBLE_MEMORY (30 * SECOND)     /* after the last sign of loss */

bool transport_reserve(const struct config *config, struct error *error)
{
    return reserve_descriptors(DESCRIPTORS_BESIDES + DESCRIPTORS_PER_PEER * config->peer_count,
                               error);
}

bool transport_open(struct transport *transport, const struct config *config, struct error *error)
{
    struct address address = config->listen;
    transport->listener =
        sd_listen_fds(true) > 0 ? SD_LISTEN_FDS_START : address_listen(&address, error);
    if (transport->listener < 0)
        return false;
    transport->dealers = epoll_create1(EPOLL_CLOEXEC);
    if (transport->dealers < 0)
        return FAIL(error, "cannot watch sockets: %s", strerror(errno));
    return gate_open(&transport->gate, error);
}

/* The unit of a connection's TCP timeouts: the configured silence, or more on a slow network. */
static moment patience_for(const struct transport *transport, moment round_trip)
{
    moment silence = LESSER(transport->config->settings.silent_after, 600 * SECOND);
    return GREATER(GREATER(silence, 2 * SECOND), PATIENCE_TRIPS * round_trip);
}

/*
 * ZMTP heartbeats stay off, because they can abort libzmq. Short TCP timeouts do their job: without
 * them, backoff would keep a link down for many seconds after a cut has healed. Only a dealer must
 * be that quick. The router serves the slowest peer too, and merely clears dead connections away.
 */
static zsock_t *new_socket(const struct transport *transport, int type, moment patience)
{
    int unit = (int)(patience / MILLISECOND);
    int handshake = GREATER(10 * unit, (int)(HANDSHAKE_PATIENCE / MILLISECOND));
    zsock_t *socket = socket_new(type);
    if (!socket)
        return NULL;
    socket_set(socket, ZMQ_SNDHWM, QUEUE_LIMIT);
    socket_set(socket, ZMQ_RCVHWM, QUEUE_LIMIT);
    socket_set(socket, ZMQ_TCP_MAXRT, type == ZMQ_DEALER ? 5 * unit / 2 : handshake);
    socket_set(socket, ZMQ_CONNECT_TIMEOUT, unit / 2);
    socket_set(socket, ZMQ_HANDSHAKE_IVL, handshake);
    socket_set(socket, ZMQ_TCP_KEEPALIVE, 1);
    socket_set(socket, ZMQ_TCP_KEEPALIVE_IDLE, unit / (type == ZMQ_DEALER ? 1000 : 500));
    socket_set(socket, ZMQ_TCP_KEEPALIVE_INTVL, 1);
    int64_t limit = MESSAGE_LIMIT + 1024;
    zmq_setsockopt(zsock_resolve(socket), ZMQ_MAXMSGSIZE, &limit, sizeof limit);
    if (transport->config->key) {
        zsock_set_curve_publickey(socket, transport->keys.public.text);
        zsock_set_curve_secretkey(socket, transport->keys.secret.text);
    }
    return socket;
}

static bool open_router(struct transport *transport, struct error *error)
{
    zsock_destroy(&transport->router.socket);
    transport->router =
        (struct channel){.socket = new_socket(transport, ZMQ_ROUTER, patience_for(transport, 0))};
    int copy = fcntl(transport->listener, F_DUPFD_CLOEXEC, 0);
    if (!transport->router.socket || copy < 0)
        return FAIL(error, "cannot make a socket: %s", strerror(errno));
    socket_set(transport->router.socket, ZMQ_USE_FD, copy);
    if (transport->config->key)
        socket_set(transport->router.socket, ZMQ_CURVE_SERVER, 1);
    /* With a descriptor given, libzmq does not look at the address. */
    return zmq_bind(zsock_resolve(transport->router.socket), "tcp://*:1") == 0 ||
           FAIL(error, "cannot listen: %s", zmq_strerror(errno));
}

/* libzmq closes the descriptor later, on a thread of its own, so it must be taken out here. */
static void close_dealer(const struct transport *transport, struct route *route)
{
    if (route->dealer)
        epoll_ctl(transport->dealers, EPOLL_CTL_DEL, zsock_fd(route->dealer), NULL);
    zsock_destroy(&route->dealer);
}

/* Any call on a socket may use up the signal on its descriptor. */
static void mark_unread(struct transport *transport, struct route *route)
{
    route->unread = transport->unread = true;
}

/* A new socket also throws away what was queued for a peer that has been away. */
static void connect_route(struct transport *transport, size_t link)
{
    struct route *route = &transport->routes[link];
    close_dealer(transport, route);
    route->dial_at = NEVER;
    route->patience = patience_for(transport, route->round_trip);
    route->dealer = new_socket(transport, ZMQ_DEALER, route->patience);
    route->backlog = 0;
    route->opened = steady_now();
    route->jammed = !route->dealer;
    if (!route->dealer)
        return;
    char *text = address_text(&route->address);
    socket_set(route->dealer, ZMQ_IPV6, address_is_ipv6(&route->address));
    if (transport->config->key)
        zsock_set_curve_serverkey(route->dealer, route->key.text);
    route->jammed = zsock_connect(route->dealer, "tcp://%s", text) != 0;
    free(text);
    epoll_ctl(transport->dealers, EPOLL_CTL_ADD, zsock_fd(route->dealer),
              &(struct epoll_event){.events = EPOLLIN, .data.u64 = link});
    mark_unread(transport, route);
    if (route->unsent.size)
        route->backlog += frame_send(route->dealer, bytes_of(&route->unsent), false);
    buffer_free(&route->unsent);
}

static void close_routes(struct transport *transport)
{
    for (size_t k = 0; transport->routes && k < transport->config->peer_count; k++) {
        close_dealer(transport, &transport->routes[k]);
        buffer_free(&transport->routes[k].way_back);
        buffer_free(&transport->routes[k].unsent);
        lookup_release(transport->routes[k].lookup);
        probe_stop(&transport->routes[k].probe);
    }
    free(transport->routes);
    transport->routes = NULL;
}

bool transport_configure(struct transport *transport, const struct config *config,
                         const struct key_pair *keys, struct error *error)
{
    bool same_key =
        transport->router.socket && strcmp(keys->secret.text, transport->keys.secret.text) == 0;
    /* A peer that is connected already knows nothing of a reload, so it has no cause to speak. */
    bool waits = config->key && !transport->routes;
    close_routes(transport);
    transport->config = config;
    transport->keys = *keys;
    transport->routes = NEW(struct route, config->peer_count);
    transport->next_care = 0;
    gate_configure(&transport->gate, config);
    if (!same_key && !open_router(transport, error))
        return false;
    for (size_t k = 0; k < config->peer_count; k++) {
        struct route *route = &transport->routes[k];
        *route = (struct route){.looked_up = -NEVER,
                                .dial_at = NEVER,
                                .troubled = true,
                                .key = config->peers[k].key,
                                .key_since = steady_now()};
        if (config_shuts_out(config, k) || !address_is_numeric(&config->peers[k].address))
            continue;
        route->address = config->peers[k].address;
        if (waits && config->peers[k].robot > config->robot)
            route->dial_at =
                steady_now() + LESSER(config->settings.silent_after / 8, DIAL_WAIT_MOST);
        else
            connect_route(transport, k);
    }
    return true;
}

/* The connections that were made with the peer's other key are of no more use. */
static void switch_key(struct transport *transport, size_t link, struct key key)
{
    struct route *route = &transport->routes[link];
    route->key = key;
    route->way_back.size = 0;
    route->takes_replies = false;
    if (route->dealer)
        connect_route(transport, link);
}

bool transport_change_keys(struct transport *transport, const struct config *config,
                           const struct key_pair *keys, struct error *error)
{
    bool own_changed = !key_is(&keys->secret, &transport->keys.secret);
    transport->config = config;
    transport->keys = *keys;
    gate_configure(&transport->gate, config);
    if (own_changed && !open_router(transport, error))
        return false;
    for (size_t k = 0; k < config->peer_count; k++) {
        struct route *route = &transport->routes[k];
        bool admitted = peer_has_key(&config->peers[k], &route->key);
        if (config_shuts_out(config, k) || (admitted && !own_changed))
            continue;
        switch_key(transport, k, admitted ? route->key : config->peers[k].key);
        /* A peer learns of a new key only from a message that comes with it. */
        if (!route->dealer && route->address.host[0])
            connect_route(transport, k);
    }
    return true;
}

void transport_close(struct transport *transport)
{
    close_routes(transport);
    zsock_destroy(&transport->router.socket);
    gate_close(&transport->gate);
    if (transport->listener > 0)
        close(transport->listener);
    if (transport->dealers > 0)
        close(transport->dealers);
    *transport = (struct transport){0};
}

void transport_send(struct transport *transport, size_t link, struct bytes message)
{
    struct route *route = &transport->routes[link];
    if (route->takes_replies && channel_send(&transport->router, bytes_of(&route->way_back), true))
        channel_send(&transport->router, message, false);
    if (!route->dealer && !route->takes_replies)
        buffer_set(&route->unsent, message.data, message.size);
    /* While a link is in trouble, either way may be the broken one. */
    if (!route->dealer || (route->takes_replies && !route->troubled))
        return;
    route->jammed = !frame_send(route->dealer, message, false);
    route->backlog += !route->jammed;
    mark_unread(transport, route);
}

/*
 * TCP never repeats a bare acknowledgement, so the loss of one costs the sender a timeout. An empty
 * frame in return carries the acknowledgement again, and is itself repeated until it arrives.
 */
static void echo(struct transport *transport, zmq_msg_t *routing_id)
{
    if (channel_send(&transport->router, frame_bytes(routing_id), true))
        channel_send(&transport->router, (struct bytes){"", 0}, false);
}

/* Notes the connection that a higher peer's message came over. Its key has been checked. */
static void learn_way_back(struct transport *transport, size_t link, zmq_msg_t *frames)
{
    struct route *route = &transport->routes[link];
    struct bytes id = frame_bytes(&frames[0]);
    if (id.size == route->way_back.size && memcmp(id.data, route->way_back.data, id.size) == 0)
        return;
    struct decoder decoder = {0};
    struct envelope envelope;
    buffer_set(&route->way_back, id.data, id.size);
    route->takes_replies = envelope_unpack(&decoder, frame_bytes(&frames[1]), &envelope) &&
                           envelope.features & FEATURE_REPLIES;
    decoder_free(&decoder);
    if (!route->takes_replies && route->dial_at != NEVER)
        connect_route(transport, link);
}

/* A peer with two keys has the one that its last message came with. */
static void follow_key(struct transport *transport, size_t link, zmq_msg_t *message, moment now)
{
    if (!transport->config->peers[link].next_key.text[0])
        return;
    struct key key = gate_key_of(message);
    transport->routes[link].key_since = now;
    if (!key_is(&key, &transport->routes[link].key))
        switch_key(transport, link, key);
}

static void deliver(struct transport *transport, struct node *node, uint32_t link,
                    zmq_msg_t *message)
{
    uint32_t sender = link == NONE ? NONE : transport->config->peers[link].robot;
    node_receive(node, steady_now(), sender, frame_bytes(message));
    if (link != NONE && node_link(node, link)->state == LINK_LIVE)
        transport->routes[link].troubled = false;
}

void transport_receive(struct transport *transport, struct node *node)
{
    const struct config *config = transport->config;
    zmq_msg_t frames[2]; /* the routing id, which proves nothing, and the message */
    for (size_t taken = 0, count = 0;
         taken < MESSAGES_PER_CALL && (count = channel_receive(&transport->router, frames, 2));
         taken++) {
        moment now = steady_now();
        uint32_t link = NONE;
        if (count != 2) {
            transport->gate.refused_messages++;
        } else if (gate_admit(&transport->gate, &frames[1], now, &link)) {
            if (link != NONE)
                follow_key(transport, link, &frames[1], now);
            if (link != NONE && config->peers[link].robot > config->robot)
                learn_way_back(transport, link, frames);
            deliver(transport, node, link, &frames[1]);
            if (now < transport->echo_until)
                echo(transport, &frames[0]);
        }
        frames_close(frames, count, 2);
    }
}

/* A dealer has checked its server's key, so what comes back is that peer's. */
static void read_dealer(struct transport *transport, struct node *node, uint32_t link)
{
    struct route *route = &transport->routes[link];
    for (size_t taken = 0; route->dealer; taken++) {
        if (taken == MESSAGES_PER_CALL) {
            mark_unread(transport, route);
            return;
        }
        zmq_msg_t frame;
        size_t count = frames_receive(route->dealer, &frame, 1);
        if (!count)
            break;
        bool is_echo = zmq_msg_size(&frame) == 0;
        if (count == 1 && !is_echo && transport->config->key &&
            gate_pace(&transport->gate, link, steady_now()))
            deliver(transport, node, link, &frame);
        frames_close(&frame, count, 1);
    }
    route->unread = false;
}

void transport_receive_replies(struct transport *transport, struct node *node)
{
    struct epoll_event events[64];
    int ready = epoll_wait(transport->dealers, events, COUNT_OF(events), 0);
    for (int k = 0; k < ready; k++)
        transport->routes[events[k].data.u64].unread = true;
    transport->unread = false;
    for (uint32_t link = 0; link < transport->config->peer_count; link++)
        if (transport->routes[link].unread)
            read_dealer(transport, node, link);
}

/* A name is looked up again for as long as its link is down, in case it has moved. */
static void follow_name(struct transport *transport, size_t link, bool live, moment now)
{
    struct route *route = &transport->routes[link];
    struct address found;
    if (route->lookup && lookup_result(route->lookup, &found, &route->lookup_failure)) {
        lookup_release(route->lookup);
        route->lookup = NULL;
        if (found.host[0] && strcmp(found.host, route->address.host) != 0) {
            route->address = found;
            connect_route(transport, link);
        }
    }
    if (!route->lookup && !live && now >= route->looked_up + RETRY_INTERVAL) {
        route->lookup = lookup_start(&transport->config->peers[link].address);
        route->looked_up = now;
    }
    if (route->lookup && now < route->looked_up + CARE_INTERVAL)
        transport->next_care = now + LOOKUP_POLL;
}

static void tend_live_route(struct route *route, const struct link *link)
{
    probe_stop(&route->probe);
    route->backlog = 0;
    /* The link's figure includes queues and the peer's work, so it is only an upper bound. */
    if (link->round_trip)
        route->round_trip = LESSER(route->patience / PATIENCE_TRIPS, link->round_trip);
}

/* Whether a link that is down is better off with a new dealer. */
static bool needs_new_dealer(const struct transport *transport, const struct route *route,
                             moment now)
{
    /* The margins keep a round trip that wavers from ending one handshake after another. */
    moment wanted = patience_for(transport, route->round_trip);
    if (2 * wanted > 3 * route->patience || 2 * wanted < route->patience)
        return true;
    /*
     * libzmq gives up for good after a refused handshake, which shows as a refused send. A full
     * queue shows the same way, but then a slow handshake may still be under way.
     */
    moment wait = route->backlog < QUEUE_LIMIT ? RETRY_INTERVAL : HANDSHAKE_PATIENCE;
    return route->jammed && now >= route->opened + wait;
}

static void tend_down_route(struct transport *transport, size_t link, moment now)
{
    struct route *route = &transport->routes[link];
    if (!route->address.host[0] || route->dial_at != NEVER || now < route->opened + RETRY_INTERVAL)
        return;
    moment measured = probe_advance(&route->probe, &route->address, now);
    if (measured)
        route->round_trip = measured;
    /* A peer that cannot dial this robot cannot show its key either, so both are tried in turn. */
    const struct peer_config *peer = &transport->config->peers[link];
    if (peer->next_key.text[0] && route->dealer &&
        now >= route->key_since + KEY_PATIENCE * route->patience) {
        route->key_since = now;
        switch_key(transport, link, key_is(&route->key, &peer->key) ? peer->next_key : peer->key);
    } else if (needs_new_dealer(transport, route, now)) {
        connect_route(transport, link);
    }
}

/* While nothing gets through, the link may be cut, which says nothing of its loss. */
static void note_losses(struct transport *transport, struct node *node,
                        const struct tuned_peer *peer, moment now)
{
    struct route *route = &transport->routes[peer->link];
    struct tcp_counts before = route->counts, after = route->counts = peer->counts;
    if (after.acknowledged <= before.acknowledged || after.sent < before.sent)
        return;
    uint64_t sent = after.sent - before.sent;
    uint64_t resent = LESSER(after.resent - LESSER(before.resent, after.resent), sent);
    node_note_packets(node, peer->link, (double)sent, (double)resent);
    if (resent * LOSSY_ONE_IN > sent)
        route->tune_until = transport->echo_until = now + TROUBLE_MEMORY;
}

/*
 * This is repeated, because libzmq may replace a connection at any time. Only a robot with copies
 * has a use for the losses, and the others may have very many links.
 */
static void tune_routes(struct transport *transport, struct node *node, moment now)
{
    struct tuned_peer *peers = NULL;
    size_t count = 0, capacity = 0;
    bool due = now >= transport->tuned + CALM_TUNING_INTERVAL;
    for (size_t k = 0; k < transport->config->peer_count; k++)
        due |= now < transport->routes[k].tune_until;
    if (!due)
        return;
    transport->tuned = now;
    for (size_t k = 0; k < transport->config->peer_count; k++) {
        const struct route *route = &transport->routes[k];
        const struct link *link = node_link(node, k);
        bool for_copies =
            link->endpoint->may_thin && (!link->ever_live || link->peer_stance != STANCE_REFUSES);
        if (route->address.host[0] && (now < route->tune_until || node_archive(node)))
            *APPEND(peers, count, capacity) =
                (struct tuned_peer){&route->address, k, now < route->tune_until, for_copies};
    }
    tuning_apply(transport->listener, peers, count);
    for (size_t k = 0; k < count; k++)
        note_losses(transport, node, &peers[k], now);
    free(peers);
}

static void decide_on_dialling(struct transport *transport, size_t at, const struct link *link,
                               moment now)
{
    struct route *route = &transport->routes[at];
    route->troubled = link->state != LINK_LIVE || link_is_overdue(link);
    if (!route->troubled || route->dial_at == NEVER)
        return;
    if (now >= route->dial_at)
        connect_route(transport, at);
    else
        transport->next_care = LESSER(transport->next_care, route->dial_at);
}

void transport_care(struct transport *transport, struct node *node)
{
    moment now = steady_now();
    transport->next_care = now + CARE_INTERVAL;
    for (size_t k = 0; k < transport->config->peer_count; k++) {
        if (config_shuts_out(transport->config, k))
            continue;
        const struct link *link = node_link(node, k);
        bool live = link->state == LINK_LIVE;
        if (!address_is_numeric(&transport->config->peers[k].address))
            follow_name(transport, k, live, now);
        if (link_is_overdue(link) || (!live && link->ever_live))
            transport->routes[k].tune_until = now + TROUBLE_MEMORY;
        if (live && link_is_overdue(link))
            transport->echo_until = now + TROUBLE_MEMORY;
        decide_on_dialling(transport, k, link, now);
        if (live)
            tend_live_route(&transport->routes[k], link);
        else
            tend_down_route(transport, k, now);
    }
    tune_routes(transport, node, now);
}
