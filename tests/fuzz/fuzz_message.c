/*
 * A peer that has been admitted sends something wrong. The input picks one message of a running
 * team and overwrites part of its body, or replaces the body or the whole message.
 */
#include "fuzz.h"

enum { HEADER = 5 };

struct attack {
    const uint8_t *data;
    size_t size, seen;
};

static void tamper(void *context, uint32_t from, uint32_t to, struct buffer *message)
{
    struct attack *attack = context;
    struct bytes payload = {(const char *)attack->data + HEADER, attack->size - HEADER};
    struct decoder decoder = {0};
    struct buffer body = {0}, changed = {0};
    struct envelope envelope;
    unsigned mode = attack->data[0] >> 6;
    (void)from, (void)to;
    if (attack->seen++ != attack->data[2])
        return;
    require(envelope_unpack(&decoder, bytes_of(message), &envelope));
    buffer_set(&body, envelope.body.data, envelope.body.size);
    if (mode >= 2 && body.size) {
        size_t at = (attack->data[3] | (size_t)attack->data[4] << 8) % body.size;
        memcpy(body.data + at, payload.data, LESSER(payload.size, body.size - at));
    }
    envelope.body = mode == 1 ? payload : bytes_of(&body);
    envelope_pack(&envelope, &changed);
    payload = mode ? bytes_of(&changed) : payload;
    buffer_set(message, payload.data, payload.size);
    buffer_free(&body);
    buffer_free(&changed);
    decoder_free(&decoder);
}

/* Lets the team settle, and gives the last robot an edge to each other one, to begin a revision. */
static void add_edges(struct small_team *team)
{
    struct graph batch = {.dim = team->graph.dim};
    struct error error;
    require(sim_run(team->sim, NULL, NULL, &error));
    for (uint64_t from = 0; from < 6; from += 3) {
        struct edge edge = team->graph.edges[0];
        edge.from = from;
        edge.to = 8;
        graph_add_edge(&batch, &edge, graph_information(&team->graph, 0));
    }
    graph_sort(&batch);
    require(node_check_graph(sim_node(team->sim, 2), &batch, false, &error));
    node_add_graph(sim_node(team->sim, 2), &batch);
    sim_poke(team->sim, 2);
    require(!sim_done(team->sim));
    graph_free(&batch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct small_team team;
    struct attack attack = {data, size, 0};
    if (size < HEADER)
        return 0;
    small_team_start(&team, variant_of(data));
    if (data[0] & 32)
        add_edges(&team);
    sim_set_tap(team.sim, tamper, &attack);
    small_team_finish(&team, data[2] + (size_t)80);
    return 0;
}
