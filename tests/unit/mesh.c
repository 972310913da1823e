#include "mesh.h"

static void enqueue(void *context, size_t link, struct bytes message)
{
    struct mesh *mesh = context;
    struct decoder decoder = {0};
    struct envelope envelope;
    CHECK(envelope_unpack(&decoder, message, &envelope) && envelope.sequence && !envelope.more);
    struct buffer *queue = &mesh->queues[envelope.from][envelope.to];
    put_u32(queue, (uint32_t)envelope.body.size);
    buffer_add(queue, envelope.body.data, envelope.body.size);
    mesh->peers[envelope.from].list[link].link.outbox_count = 0; /* as if acknowledged */
    decoder_free(&decoder);
}

struct mesh *mesh_new(size_t count, uint64_t seed)
{
    struct mesh *mesh = NEW(struct mesh, 1);
    mesh->count = count;
    mesh->random.state = seed;
    for (uint32_t robot = 0; robot < count; robot++) {
        uint32_t others[MESH_MOST] = {0};
        for (uint32_t k = 0; k + 1 < count; k++)
            others[k] = k + (k >= robot);
        struct endpoint endpoint = {.robot = robot,
                                    .incarnation = 100 + robot,
                                    .dim = 2,
                                    .features = FEATURES_ALL,
                                    .now = 1,
                                    .send = enqueue,
                                    .context = mesh};
        peers_init(&mesh->peers[robot], &endpoint, others, count - 1);
        for (size_t k = 0; k + 1 < count; k++)
            mesh->peers[robot].list[k].link.state = LINK_LOST;
    }
    return mesh;
}

void mesh_free(struct mesh *mesh)
{
    for (size_t a = 0; a < mesh->count; a++) {
        peers_free(&mesh->peers[a]);
        for (size_t b = 0; b < mesh->count; b++)
            buffer_free(&mesh->queues[a][b]);
    }
    buffer_free(&mesh->body);
    decoder_free(&mesh->decoder);
    free(mesh);
}

void mesh_set_link(struct mesh *mesh, uint32_t a, uint32_t b, bool live)
{
    const uint32_t ends[] = {a, b};
    for (size_t side = 0; side < 2; side++) {
        struct peer *peer = peers_find(&mesh->peers[ends[side]], ends[!side]);
        peer->link.state = live ? LINK_LIVE : LINK_LOST;
        peer->epoch = (struct epoch){0};
        mesh->queues[ends[side]][ends[!side]].size = 0;
    }
}

bool mesh_is_live(const struct mesh *mesh, uint32_t a, uint32_t b)
{
    return peer_is_live(peers_find(&mesh->peers[a], b));
}

void mesh_connect(struct mesh *mesh, double probability)
{
    uint32_t order[MESH_MOST] = {0};
    for (uint32_t k = 1; k < mesh->count; k++) {
        size_t place = random_below(&mesh->random, k + 1);
        order[k] = order[place];
        order[place] = k;
    }
    for (size_t k = 1; k < mesh->count; k++) {
        size_t parent = random_below(&mesh->random, k);
        for (size_t other = 0; other < k; other++)
            if (other == parent || random_unit(&mesh->random) < probability)
                mesh_set_link(mesh, order[k], order[other], true);
    }
}

void mesh_distances(const struct mesh *mesh, uint32_t from, uint32_t *distances)
{
    for (uint32_t robot = 0; robot < MESH_MOST; robot++)
        distances[robot] = robot == from ? 0 : NONE;
    for (uint32_t distance = 0; distance < mesh->count; distance++)
        for (uint32_t a = 0; a < mesh->count; a++)
            for (uint32_t b = 0; b < mesh->count; b++)
                if (distances[a] == distance && distances[b] == NONE && mesh_is_live(mesh, a, b))
                    distances[b] = distance + 1;
}

bool mesh_deliver(struct mesh *mesh, struct delivery *delivery)
{
    size_t waiting = 0;
    for (uint32_t a = 0; a < mesh->count; a++)
        for (uint32_t b = 0; b < mesh->count; b++)
            if (mesh->queues[a][b].size && random_below(&mesh->random, ++waiting) == 0)
                *delivery = (struct delivery){.from = a, .to = b};
    if (!waiting)
        return false;
    struct buffer *queue = &mesh->queues[delivery->from][delivery->to];
    struct bytes rest = bytes_of(queue);
    size_t size = take_u32(&rest);
    buffer_set(&mesh->body, rest.data, size);
    queue->size = rest.size - size;
    memmove(queue->data, rest.data + size, queue->size);
    delivery->body = decoder_open(&mesh->decoder, bytes_of(&mesh->body));
    delivery->kind = (enum body_kind)read_count(&delivery->body, BODY_KINDS - 1);
    mesh->delivered++;
    return true;
}
