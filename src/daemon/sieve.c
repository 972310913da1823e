#include "daemon/sieve.h"

#include "base/memory.h"
#include "base/random.h"

/* What a batch may tell of a vertex. Only the first telling of each has any effect. */
enum fact {
    FACT_EXISTS = 1,
    FACT_FIXED,
    FACT_TIMED,
};

void sieve_free(struct sieve *sieve)
{
    idmap_free(&sieve->held);
    editions_free(&sieve->editions);
    *sieve = (struct sieve){0};
}

static uint64_t fact_hash(const struct sieve *sieve, const struct vertex *vertex, enum fact fact)
{
    uint64_t name = pose_name(vertex->id);
    return hash_mix(name + fact) ^ editions_get(&sieve->editions, name);
}

static uint64_t edge_hash(const struct sieve *sieve, size_t dim, const struct edge *edge,
                          uint64_t ordinal)
{
    return edge_key(dim, edge, ordinal) ^
           editions_get(&sieve->editions, edge_name(dim, edge, ordinal));
}

/* What has been added again since is in a later batch, or in the log of the robot that did so. */
static bool is_current(const struct sieve *sieve, const struct editions *then, uint64_t name)
{
    uint32_t edition = editions_get(&sieve->editions, name);
    return !edition_is_void(edition) && edition == editions_get(then, name);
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
        vertex->fixed && vertex->given && !holds(sieve, fact_hash(sieve, vertex, FACT_FIXED));
    bool newly_timed = vertex->timed && !holds(sieve, fact_hash(sieve, vertex, FACT_TIMED));
    if (newly_fixed || newly_timed || !holds(sieve, fact_hash(sieve, vertex, FACT_EXISTS)))
        *graph_vertex(fresh, vertex->id) = *vertex;
}

/* Repeats are told apart by their order in a batch, so a new one needs all those before it. */
static void sift_edges(const struct sieve *sieve, const struct graph *batch,
                       const struct editions *then, struct graph *fresh)
{
    uint32_t *ordinals = graph_ordinals(batch);
    struct idmap wanted = {0};
    for (size_t e = 0; e < batch->edge_count; e++)
        if (is_current(sieve, then, edge_name(batch->dim, &batch->edges[e], ordinals[e])) &&
            !holds(sieve, edge_hash(sieve, batch->dim, &batch->edges[e], ordinals[e])))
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

/* A pose outlives its edges, so one that only a removed edge named needs a vertex of its own. */
static void keep_lone_poses(struct graph *fresh)
{
    bool *named = NEW(bool, fresh->vertex_count);
    for (size_t e = 0; e < fresh->edge_count; e++)
        named[graph_find(fresh, fresh->edges[e].from)] =
            named[graph_find(fresh, fresh->edges[e].to)] = true;
    for (size_t i = 0; i < fresh->vertex_count; i++)
        fresh->vertices[i].given |= !named[i] && !fresh->vertices[i].timed;
    free(named);
}

struct graph sieve_sift(const struct sieve *sieve, const struct graph *batch,
                        const struct editions *then)
{
    struct graph fresh = {.dim = batch->dim};
    for (size_t i = 0; i < batch->vertex_count; i++)
        if (is_current(sieve, then, pose_name(batch->vertices[i].id)))
            sift_vertex(sieve, &batch->vertices[i], &fresh);
    sift_edges(sieve, batch, then, &fresh);
    keep_lone_poses(&fresh);
    return fresh;
}

void sieve_note(struct sieve *sieve, const struct graph *batch)
{
    for (size_t i = 0; i < batch->vertex_count; i++) {
        const struct vertex *vertex = &batch->vertices[i];
        bool fresh = hold(sieve, fact_hash(sieve, vertex, FACT_EXISTS));
        if (vertex->fixed && vertex->given)
            fresh |= hold(sieve, fact_hash(sieve, vertex, FACT_FIXED));
        if (vertex->timed)
            fresh |= hold(sieve, fact_hash(sieve, vertex, FACT_TIMED));
        sieve->repeats += vertex->given && !fresh;
    }
    uint32_t *ordinals = graph_ordinals(batch);
    for (size_t e = 0; e < batch->edge_count; e++)
        sieve->repeats += !hold(sieve, edge_hash(sieve, batch->dim, &batch->edges[e], ordinals[e]));
    free(ordinals);
}
