#include "wires.h"

static void enqueue(void *context, size_t link, struct bytes message)
{
    struct wires *wires = context;
    struct decoder decoder = {0};
    struct envelope envelope;
    CHECK(envelope_unpack(&decoder, message, &envelope) && envelope.sequence && !envelope.more);
    struct buffer *queue = &wires->queues[envelope.from][envelope.to];
    put_u32(queue, (uint32_t)envelope.body.size);
    buffer_add(queue, envelope.body.data, envelope.body.size);
    wires->peers[envelope.from].list[link].link.outbox_count = 0; /* as if acknowledged */
    decoder_free(&decoder);
}

struct wires *wires_new(size_t count, uint64_t seed)
{
    struct wires *wires = NEW(struct wires, 1);
    wires->count = count;
    wires->random.state = seed;
    for (uint32_t robot = 0; robot < count; robot++) {
        uint32_t others[WIRES_MOST] = {0};
        for (uint32_t k = 0; k + 1 < count; k++)
            others[k] = k + (k >= robot);
        struct endpoint endpoint = {.robot = robot,
                                    .incarnation = 100 + robot,
                                    .dim = 2,
                                    .features = FEATURES_ALL,
                                    .now = 1,
                                    .send = enqueue,
                                    .context = wires};
        peers_init(&wires->peers[robot], &endpoint, others, count - 1);
        for (size_t k = 0; k + 1 < count; k++)
            wires->peers[robot].list[k].link.state = LINK_LOST;
    }
    return wires;
}

void wires_free(struct wires *wires)
{
    for (size_t a = 0; a < wires->count; a++) {
        peers_free(&wires->peers[a]);
        for (size_t b = 0; b < wires->count; b++)
            buffer_free(&wires->queues[a][b]);
    }
    buffer_free(&wires->body);
    decoder_free(&wires->decoder);
    free(wires);
}

void wires_set_link(struct wires *wires, uint32_t a, uint32_t b, bool live)
{
    const uint32_t ends[] = {a, b};
    for (size_t side = 0; side < 2; side++) {
        struct peer *peer = peers_find(&wires->peers[ends[side]], ends[!side]);
        peer->link.state = live ? LINK_LIVE : LINK_LOST;
        peer->epoch = (struct epoch){0};
        wires->queues[ends[side]][ends[!side]].size = 0;
    }
}

bool wires_is_live(const struct wires *wires, uint32_t a, uint32_t b)
{
    return peer_is_live(peers_find(&wires->peers[a], b));
}

void wires_connect(struct wires *wires, double probability)
{
    uint32_t order[WIRES_MOST] = {0};
    for (uint32_t k = 1; k < wires->count; k++) {
        size_t place = random_below(&wires->random, k + 1);
        order[k] = order[place];
        order[place] = k;
    }
    for (size_t k = 1; k < wires->count; k++) {
        size_t parent = random_below(&wires->random, k);
        for (size_t other = 0; other < k; other++)
            if (other == parent || random_unit(&wires->random) < probability)
                wires_set_link(wires, order[k], order[other], true);
    }
}

void wires_distances(const struct wires *wires, uint32_t from, uint32_t *distances)
{
    for (uint32_t robot = 0; robot < WIRES_MOST; robot++)
        distances[robot] = robot == from ? 0 : NONE;
    for (uint32_t distance = 0; distance < wires->count; distance++)
        for (uint32_t a = 0; a < wires->count; a++)
            for (uint32_t b = 0; b < wires->count; b++)
                if (distances[a] == distance && distances[b] == NONE && wires_is_live(wires, a, b))
                    distances[b] = distance + 1;
}

bool wires_deliver(struct wires *wires, struct delivery *delivery)
{
    size_t waiting = 0;
    for (uint32_t a = 0; a < wires->count; a++)
        for (uint32_t b = 0; b < wires->count; b++)
            if (wires->queues[a][b].size && random_below(&wires->random, ++waiting) == 0)
                *delivery = (struct delivery){.from = a, .to = b};
    if (!waiting)
        return false;
    struct buffer *queue = &wires->queues[delivery->from][delivery->to];
    struct bytes rest = bytes_of(queue);
    size_t size = take_u32(&rest);
    buffer_set(&wires->body, rest.data, size);
    queue->size = rest.size - size;
    memmove(queue->data, rest.data + size, queue->size);
    delivery->body = decoder_open(&wires->decoder, bytes_of(&wires->body));
    delivery->kind = (enum body_kind)read_count(&delivery->body, BODY_KINDS - 1);
    wires->delivered++;
    return true;
}
