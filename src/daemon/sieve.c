#include "daemon/sieve.h"

#include "base/memory.h"
#include "base/random.h"

/* What a batch may tell of a vertex. Only the first telling of each has any effect. */
enum fact {
    FACT_EXISTS = 1,
    FACT_FIXED,
};

void sieve_free(struct sieve *sieve)
{
    idmap_free(&sieve->held);
    *sieve = (struct sieve){0};
}

static uint64_t fact_hash(const struct vertex *vertex, enum fact fact)
{
    return hash_mix(hash_mix(vertex->id) + fact);
}

static bool holds(const struct sieve *sieve, uint64_t hash)
{
    return idmap_find(&sieve->held, hash) != NONE;
}

/* Returns whether the hash is new. */
static bool hold(struct sieve *sieve, uint64_t hash)
{
    size_t before = sieve->held.count;
    idmap_claim(&sieve->held, hash, 0);
    return sieve->held.count > before;
}

static void sift_vertex(const struct sieve *sieve, const struct vertex *vertex, struct graph *fresh)
{
    bool newly_fixed =
        vertex->fixed && vertex->given && !holds(sieve, fact_hash(vertex, FACT_FIXED));
    if (newly_fixed || !holds(sieve, fact_hash(vertex, FACT_EXISTS)))
        *graph_vertex(fresh, vertex->id) = *vertex;
}

/* Repeats are told apart by their order in a batch, so a new one needs all those before it. */
static void sift_edges(const struct sieve *sieve, const struct graph *batch, struct graph *fresh)
{
    uint32_t *ordinals = graph_ordinals(batch);
    struct idmap wanted = {0};
    for (size_t e = 0; e < batch->edge_count; e++)
        if (!holds(sieve, edge_key(batch->dim, &batch->edges[e], ordinals[e])))
            idmap_claim(&wanted, edge_key(batch->dim, &batch->edges[e], 0), 0);
    for (size_t e = 0; wanted.count && e < batch->edge_count; e++) {
        const struct edge *edge = &batch->edges[e];
        if (idmap_find(&wanted, edge_key(batch->dim, edge, 0)) == NONE)
            continue;
        graph_add_edge(fresh, edge, graph_information(batch, e));
        graph_vertex(fresh, edge->to)->landmark =
            batch->vertices[graph_find(batch, edge->to)].landmark;
    }
    idmap_free(&wanted);
    free(ordinals);
}

struct graph sieve_sift(const struct sieve *sieve, const struct graph *batch)
{
    struct graph fresh = {.dim = batch->dim};
    for (size_t i = 0; i < batch->vertex_count; i++)
        sift_vertex(sieve, &batch->vertices[i], &fresh);
    sift_edges(sieve, batch, &fresh);
    return fresh;
}

void sieve_note(struct sieve *sieve, const struct graph *batch)
{
    for (size_t i = 0; i < batch->vertex_count; i++) {
        const struct vertex *vertex = &batch->vertices[i];
        bool fresh = hold(sieve, fact_hash(vertex, FACT_EXISTS));
        if (vertex->fixed && vertex->given)
            fresh |= hold(sieve, fact_hash(vertex, FACT_FIXED));
        sieve->repeats += vertex->given && !fresh;
    }
    uint32_t *ordinals = graph_ordinals(batch);
    for (size_t e = 0; e < batch->edge_count; e++)
        sieve->repeats += !hold(sieve, edge_key(batch->dim, &batch->edges[e], ordinals[e]));
    free(ordinals);
}
