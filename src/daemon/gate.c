#include "daemon/gate.h"

#include "base/random.h"
#include "host/system.h"

/* The frames of a request, as in ZeroMQ RFC 27. */
enum {
    ZAP_VERSION,
    ZAP_REQUEST,
    ZAP_DOMAIN,
    ZAP_ORIGIN,
    ZAP_ROUTING_ID,
    ZAP_MECHANISM,
    ZAP_KEY,
    ZAP_FRAMES,
};

enum {
    KEY_BYTES = 32,
    REQUESTS_PER_CALL = 64,
};

bool gate_open(struct gate *gate, struct error *error)
{
    gate->requests.socket = socket_new(ZMQ_REP);
    return (gate->requests.socket &&
            zmq_bind(zsock_resolve(gate->requests.socket), "inproc://zeromq.zap.01") == 0) ||
           FAIL(error, "cannot start authentication: %s", zmq_strerror(errno));
}

void gate_close(struct gate *gate)
{
    zsock_destroy(&gate->requests.socket);
    idmap_free(&gate->peers);
    free(gate->rate_clocks);
    *gate = (struct gate){0};
}

static uint64_t key_hash(const char *key)
{
    uint64_t words[KEY_LENGTH / sizeof(uint64_t)], hash = 0;
    memcpy(words, key, sizeof words);
    for (size_t k = 0; k < COUNT_OF(words); k++)
        hash = hash_mix(hash ^ words[k]);
    return hash;
}

void gate_configure(struct gate *gate, const struct config *config)
{
    gate->config = config;
    idmap_clear(&gate->peers);
    for (uint32_t k = 0; config->key && k < config->peer_count; k++) {
        if (!config_shuts_out(config, k))
            idmap_claim(&gate->peers, key_hash(config->peers[k].key.text), k);
        if (config->peers[k].next_key.text[0])
            idmap_claim(&gate->peers, key_hash(config->peers[k].next_key.text), k);
    }
    free(gate->rate_clocks);
    gate->rate_clocks = NEW(moment, config->peer_count + 1);
}

static uint32_t find_peer(const struct gate *gate, const struct key *key)
{
    uint32_t at = idmap_find(&gate->peers, key_hash(key->text));
    return at != NONE && peer_has_key(&gate->config->peers[at], key) ? at : NONE;
}

struct key gate_key_of(zmq_msg_t *message)
{
    struct key key = {""};
    const char *text = zmq_msg_gets(message, "User-Id");
    if (text && strlen(text) == KEY_LENGTH)
        memcpy(key.text, text, KEY_LENGTH);
    return key;
}

static void note_refusal(struct gate *gate, const struct key *key, struct bytes origin)
{
    gate->last_key = *key;
    snprintf(gate->last_origin, sizeof gate->last_origin, "%.*s", (int)origin.size, origin.data);
    if ((gate->refused_keys & (gate->refused_keys + 1)) == 0)
        log_line(SEVERITY_WARNING, "refused the unknown key %s from %s (refusal %" PRIu64 ")",
                 key->text, gate->last_origin, gate->refused_keys + 1);
    gate->refused_keys++;
}

static void answer(struct gate *gate, zmq_msg_t *request, size_t count)
{
    struct key key = {""};
    if (count == ZAP_FRAMES && zmq_msg_size(&request[ZAP_KEY]) == KEY_BYTES)
        zmq_z85_encode(key.text, zmq_msg_data(&request[ZAP_KEY]), KEY_BYTES);
    bool known = find_peer(gate, &key) != NONE;
    if (!known && count > ZAP_ORIGIN)
        note_refusal(gate, &key, frame_bytes(&request[ZAP_ORIGIN]));
    const struct bytes reply[] = {{"1.0", 3},
                                  count > ZAP_REQUEST ? frame_bytes(&request[ZAP_REQUEST])
                                                      : (struct bytes){"", 0},
                                  {known ? "200" : "400", 3},
                                  {"", 0},
                                  {key.text, strlen(key.text)}, /* becomes the User-Id */
                                  {"", 0}};
    for (size_t k = 0; k < COUNT_OF(reply); k++)
        channel_send(&gate->requests, reply[k], k + 1 < COUNT_OF(reply));
}

void gate_serve(struct gate *gate)
{
    zmq_msg_t request[ZAP_FRAMES];
    for (size_t served = 0, count = 0;
         served < REQUESTS_PER_CALL &&
         (count = channel_receive(&gate->requests, request, ZAP_FRAMES));
         served++) {
        answer(gate, request, count);
        frames_close(request, count, ZAP_FRAMES);
    }
}

bool gate_pace(struct gate *gate, size_t peer, moment now)
{
    moment *clock = &gate->rate_clocks[peer];
    if (*clock > now + SECOND) {
        gate->refused_messages++;
        return false;
    }
    *clock = GREATER(*clock, now) + SECOND / RATE_LIMIT;
    return true;
}

bool gate_admit(struct gate *gate, zmq_msg_t *message, moment now, uint32_t *peer)
{
    *peer = NONE;
    if (!gate->config->key)
        return gate_pace(gate, gate->config->peer_count, now);
    /* Looking the key up for each message lets a reload shut out a peer that is connected. */
    struct key key = gate_key_of(message);
    *peer = find_peer(gate, &key);
    gate->refused_messages += *peer == NONE;
    return *peer != NONE && gate_pace(gate, *peer, now);
}
