#include "formats/owners.h"

#include "graph/ownership.h"

#include <inttypes.h>

struct claim {
    uint32_t source, line;
    uint64_t key; /* of the odometry edge, if the claim is one */
};

static bool refuse_claims(const struct source *sources, uint64_t id, struct claim first,
                          struct claim second, struct error *error)
{
    return REFUSE(error,
                  "%s:%u: pose %s is owned by two robots: %s:%u has it too; give each "
                  "robot ids of its own",
                  sources[second.source].name, second.line, ID_TEXT(id), sources[first.source].name,
                  first.line);
}

static bool claim_vertices(const struct graph *whole, const struct source *sources, size_t count,
                           uint32_t *owners, struct error *error)
{
    struct claim *claims = NEW(struct claim, whole->vertex_count);
    bool ok = true;
    for (uint32_t s = 0; s < count; s++)
        for (size_t i = 0; i < sources[s].graph.vertex_count && ok; i++) {
            const struct vertex *vertex = &sources[s].graph.vertices[i];
            struct claim claim = {.source = s, .line = sources[s].vertex_lines[i]};
            uint32_t at = graph_find(whole, vertex->id);
            if (!vertex->given)
                continue;
            if (vertex->landmark) {
                owners[at] = LESSER(owners[at], s);
                continue;
            }
            ok = !claims[at].line || refuse_claims(sources, vertex->id, claims[at], claim, error);
            claims[at] = claim;
            owners[at] = s;
        }
    free(claims);
    return ok;
}

/*
 * Without vertices, odometry shows ownership. Two files may list one step where their stretches
 * meet, but two steps in a row mean that both robots number their poses alike.
 */
static bool check_odometry(const struct graph *whole, const struct source *sources, size_t count,
                           const uint32_t *owners, struct error *error)
{
    struct claim *steps = NEW(struct claim, whole->vertex_count);
    uint32_t *twice = NEW(uint32_t, whole->vertex_count + 1);
    bool ok = true;
    for (uint32_t s = 0; s < count; s++)
        for (size_t e = 0; e < sources[s].graph.edge_count && ok; e++) {
            const struct edge *edge = &sources[s].graph.edges[e];
            struct claim claim = {s, sources[s].edge_lines[e], edge_key(whole->dim, edge, 0)};
            uint32_t at = graph_find(whole, edge->from);
            if (edge->kind != EDGE_POSES || edge->to != edge->from + 1 || owners[at] != NONE)
                continue;
            if (steps[at].line && steps[at].source != s && steps[at].key != claim.key) {
                twice[at] = s;
                if (twice[at + 1] == s || (at && twice[at - 1] == s))
                    ok = refuse_claims(sources, edge->from, steps[at], claim, error);
            }
            steps[at] = claim;
        }
    free(steps);
    free(twice);
    return ok;
}

/* A letter belongs to a file if it is that file's commonest, and no other file's. */
static void claim_letters(const struct graph *whole, const struct source *sources, size_t count,
                          uint32_t *owners)
{
    uint32_t holder[KEY_GROUPS] = {0}, holders[KEY_GROUPS] = {0};
    for (uint32_t s = 0; s < count; s++) {
        size_t uses[KEY_GROUPS] = {0}, commonest = 0;
        for (size_t e = 0; e < sources[s].graph.edge_count; e++) {
            const struct edge *edge = &sources[s].graph.edges[e];
            uses[key_group(edge->from)] += edge->kind != EDGE_POSITION_PRIOR;
            uses[key_group(edge->to)] += edge->kind == EDGE_POSES;
        }
        for (size_t letter = 1; letter < KEY_GROUPS; letter++)
            if (uses[letter] > uses[commonest])
                commonest = letter;
        holder[commonest] = s;
        holders[commonest]++;
    }
    for (size_t i = 0; i < whole->vertex_count; i++) {
        size_t letter = key_group(whole->vertices[i].id);
        if (owners[i] == NONE && letter && holders[letter] == 1)
            owners[i] = holder[letter];
    }
}

static void claim_by_edges(const struct graph *whole, const struct source *sources, size_t count,
                           uint32_t *owners)
{
    uint32_t *best = NEW(uint32_t, whole->vertex_count);
    for (size_t i = 0; i < whole->vertex_count; i++)
        best[i] = owners[i] == NONE ? 0 : UINT32_MAX;
    for (uint32_t s = 0; s < count; s++) {
        const struct graph *part = &sources[s].graph;
        uint32_t *score = NEW(uint32_t, part->vertex_count);
        for (size_t e = 0; e < part->edge_count; e++) {
            uint64_t from = part->edges[e].from, to = part->edges[e].to;
            bool step =
                part->edges[e].kind == EDGE_POSES && GREATER(from, to) - LESSER(from, to) == 1;
            uint32_t weight = step ? 1000 : 1;
            score[graph_find(part, from)] += weight;
            score[graph_find(part, to)] += weight;
        }
        for (size_t i = 0; i < part->vertex_count; i++) {
            uint32_t at = graph_find(whole, part->vertices[i].id);
            if (score[i] + 1 > best[at]) {
                best[at] = score[i] + 1;
                owners[at] = s;
            }
        }
        free(score);
    }
    free(best);
}

/* A letter that only landmarks have stays whole, with the first file that sees one of them. */
static void claim_landmark_letters(const struct graph *whole, const struct source *sources,
                                   size_t count, uint32_t *owners)
{
    uint32_t *seers = new_indices(KEY_GROUPS);
    for (uint32_t s = 0; s < count; s++)
        for (size_t e = 0; e < sources[s].graph.edge_count; e++) {
            const struct edge *edge = &sources[s].graph.edges[e];
            uint32_t *seer = &seers[key_group(edge->to)];
            if (edge->kind == EDGE_LANDMARK && key_letter_rank(edge->to) != NONE)
                *seer = LESSER(*seer, s);
        }
    for (size_t i = 0; i < whole->vertex_count; i++)
        if (!whole->vertices[i].landmark)
            seers[key_group(whole->vertices[i].id)] = NONE;
    for (size_t i = 0; i < whole->vertex_count; i++)
        if (seers[key_group(whole->vertices[i].id)] != NONE)
            owners[i] = seers[key_group(whole->vertices[i].id)];
    free(seers);
}

bool owners_find(const struct graph *whole, const struct source *sources, size_t count,
                 uint32_t *owners, struct error *error)
{
    memset(owners, 0xff, whole->vertex_count * sizeof *owners);
    if (!claim_vertices(whole, sources, count, owners, error) ||
        !check_odometry(whole, sources, count, owners, error))
        return false;
    claim_letters(whole, sources, count, owners);
    claim_by_edges(whole, sources, count, owners);
    claim_landmark_letters(whole, sources, count, owners);
    return true;
}
