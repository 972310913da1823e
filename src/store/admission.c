#include "store/admission.h"

#include <inttypes.h>

/* A position prior or a FIX says nothing of what its id is, so only the rest is checked. */
static bool check_landmarks(const struct ledger *ledger, const struct graph *graph,
                            struct error *error)
{
    for (size_t e = 0; ledger->pose_count && e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        const uint64_t ends[] = {edge->from, edge->to};
        for (size_t side = 0; side < 2 && edge->kind != EDGE_POSITION_PRIOR; side++) {
            uint32_t at = idmap_find(&ledger->pose_index, ends[side]);
            bool as_landmark = side == 1 && edge->kind == EDGE_LANDMARK;
            if (at != NONE && ledger->poses[at].landmark != as_landmark)
                return REFUSE(error, "edge %s -> %s: %s is already a %s", ID_TEXT(edge->from),
                              ID_TEXT(edge->to), ID_TEXT(ends[side]),
                              as_landmark ? "pose" : "landmark");
        }
    }
    for (size_t i = 0; ledger->pose_count && i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        uint32_t at = idmap_find(&ledger->pose_index, vertex->id);
        if (at != NONE && (vertex->given || vertex->landmark) &&
            ledger->poses[at].landmark != vertex->landmark)
            return REFUSE(error, "%s is already a %s, and cannot be a %s too", ID_TEXT(vertex->id),
                          vertex->landmark ? "pose" : "landmark",
                          vertex->landmark ? "landmark" : "pose");
    }
    return true;
}

static bool check_times(const struct ledger *ledger, const struct graph *graph, struct error *error)
{
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        uint32_t at = vertex->timed ? idmap_find(&ledger->pose_index, vertex->id) : NONE;
        if (at == NONE || pose_is_forgotten(&ledger->editions, vertex->id))
            continue;
        if (ledger->poses[at].landmark)
            return REFUSE(error, "%s is a landmark, and so has no timestamp", ID_TEXT(vertex->id));
        if (ledger->poses[at].timed && ledger->poses[at].time != vertex->time)
            return REFUSE(error,
                          "pose %s has another timestamp already; a front end that "
                          "restarts must go on under fresh ids",
                          ID_TEXT(vertex->id));
    }
    return true;
}

/* Only what is new counts, so that a full robot still acknowledges a retry. */
static bool check_room(const struct ledger *ledger, const struct graph *graph, struct error *error)
{
    size_t poses = 0, edges = 0;
    if (GREATER(ledger->pose_count + graph->vertex_count,
                ledger->entry_count + graph->edge_count) <= ledger->limit)
        return true;
    for (size_t i = 0; i < graph->vertex_count; i++)
        poses += ownership_find(&ledger->ownership, graph->vertices[i].id) == ledger->robot &&
                 idmap_find(&ledger->pose_index, graph->vertices[i].id) == NONE;
    uint32_t *ordinals = graph_ordinals(graph);
    for (size_t e = 0; e < graph->edge_count; e++)
        edges += idmap_find(&ledger->entry_index,
                            edge_key(ledger->dim, &graph->edges[e], ordinals[e])) == NONE;
    free(ordinals);
    if ((poses && ledger->pose_count + poses > ledger->limit) ||
        (edges && ledger->entry_count + edges > ledger->limit))
        return REFUSE(error, "more than the limit of %zu poses or edges for one robot",
                      ledger->limit);
    return true;
}

bool ledger_check(const struct ledger *ledger, const struct graph *graph, bool known_owners,
                  struct error *error)
{
    if (graph->dim && graph->dim != ledger->dim)
        return REFUSE(error, "the graph is %zuD, but this robot works in %zuD", graph->dim,
                      ledger->dim);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        uint32_t from = ownership_find(&ledger->ownership, edge->from);
        uint32_t to = ownership_find(&ledger->ownership, edge->to);
        bool own = from == ledger->robot || to == ledger->robot;
        if (!own && kind_is_prior(edge->kind))
            return REFUSE(
                error, "the prior on %s is not on a pose of robot %u; give it to that pose's owner",
                ID_TEXT(edge->to), ledger->robot);
        if ((from == NONE || to == NONE) && (known_owners || !own))
            return REFUSE(
                error,
                "edge %s -> %s: pose %s is in the 'owns' list of neither this robot nor a peer",
                ID_TEXT(edge->from), ID_TEXT(edge->to),
                ID_TEXT(from == NONE ? edge->from : edge->to));
        if (!own)
            return REFUSE(error, "edge %s -> %s touches no pose of robot %u", ID_TEXT(edge->from),
                          ID_TEXT(edge->to), ledger->robot);
    }
    for (size_t i = 0; known_owners && i < graph->vertex_count; i++)
        if (ownership_find(&ledger->ownership, graph->vertices[i].id) == NONE)
            return REFUSE(error, "pose %s is in the 'owns' list of neither this robot nor a peer",
                          ID_TEXT(graph->vertices[i].id));
    return !known_owners || (check_landmarks(ledger, graph, error) &&
                             check_times(ledger, graph, error) && check_room(ledger, graph, error));
}
