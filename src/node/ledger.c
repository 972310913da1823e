#include "node/ledger.h"

#include "base/memory.h"

#include <inttypes.h>

void ledger_init(struct ledger *ledger, size_t dim, uint32_t robot,
                 const struct ownership *ownership)
{
    *ledger = (struct ledger){.dim = dim,
                              .robot = robot,
                              .ownership = ownership_clone(ownership),
                              .work = NEW(double, 0),
                              .home = NEW(double, 0)};
}

void ledger_free(struct ledger *ledger)
{
    ownership_free(&ledger->ownership);
    free(ledger->poses);
    free(ledger->work);
    free(ledger->home);
    idmap_free(&ledger->pose_index);
    free(ledger->entries);
    free(ledger->midpoints);
    idmap_free(&ledger->entry_index);
    free(ledger->frames);
    *ledger = (struct ledger){0};
}

bool ledger_check(const struct ledger *ledger, const struct graph *graph, struct error *error)
{
    if (graph->dim && graph->dim != ledger->dim)
        return REFUSE(error, "the graph is %zuD, but this robot works in %zuD", graph->dim,
                      ledger->dim);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        uint32_t from = ownership_find(&ledger->ownership, edge->from);
        uint32_t to = ownership_find(&ledger->ownership, edge->to);
        if (from == NONE || to == NONE)
            return REFUSE(error,
                          "edge %" PRIu64 " -> %" PRIu64 ": pose %" PRIu64
                          " is in the 'owns' list of neither this robot nor a peer",
                          edge->from, edge->to, from == NONE ? edge->from : edge->to);
        if (from != ledger->robot && to != ledger->robot)
            return REFUSE(error, "edge %" PRIu64 " -> %" PRIu64 " touches no pose of robot %u",
                          edge->from, edge->to, ledger->robot);
    }
    return true;
}

size_t ledger_add_pose(struct ledger *ledger, const struct vertex *vertex)
{
    size_t at = ledger->pose_count, size = pose_size(ledger->dim), room = ledger->pose_capacity;
    size_t known = idmap_claim(&ledger->pose_index, vertex->id, (uint32_t)at);
    if (known != at)
        return known;
    *APPEND(ledger->poses, ledger->pose_count, ledger->pose_capacity) =
        (struct own_pose){.id = vertex->id, .frame = NONE, .fixed = vertex->fixed};
    if (ledger->pose_capacity != room) {
        ledger->work = memory_resize(ledger->work, ledger->pose_capacity * size, sizeof(double));
        ledger->home = memory_resize(ledger->home, ledger->pose_capacity * size, sizeof(double));
    }
    pose_from_coordinates(ledger->dim, vertex->value, ledger->home + at * size);
    pose_identity(ledger->dim, ledger->work + at * size);
    return at;
}

struct entry *ledger_add_edge(struct ledger *ledger, const struct edge *edge, uint64_t ordinal)
{
    uint64_t key = edge_key(ledger->dim, edge, ordinal);
    uint32_t at = idmap_claim(&ledger->entry_index, key, (uint32_t)ledger->entry_count);
    if (at == ledger->entry_count) {
        uint32_t from = ownership_find(&ledger->ownership, edge->from);
        uint32_t to = ownership_find(&ledger->ownership, edge->to);
        *APPEND(ledger->entries, ledger->entry_count, ledger->entry_capacity) =
            (struct entry){.edge = *edge,
                           .ordinal = ordinal,
                           .key = key,
                           .i = idmap_find(&ledger->pose_index, edge->from),
                           .j = idmap_find(&ledger->pose_index, edge->to),
                           .peer = from == ledger->robot ? to : from};
    }
    return &ledger->entries[at];
}

void ledger_add_graph(struct ledger *ledger, const struct graph *graph)
{
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (ownership_find(&ledger->ownership, graph->vertices[i].id) == ledger->robot)
            ledger_add_pose(ledger, &graph->vertices[i]);

    uint32_t *ordinals = graph_ordinals(graph);
    RESERVE(ledger->entries, ledger->entry_capacity, ledger->entry_count + graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++)
        ledger_add_edge(ledger, &graph->edges[e], ordinals[e]);
    free(ordinals);
}

void ledger_start_from_vertices(struct ledger *ledger, const double *origin)
{
    size_t dim = ledger->dim, size = pose_size(dim);
    free(ledger->frames);
    ledger->frames = NEW(struct frame, ledger->frame_count = 1);
    ledger->frames->id = FRAME_OF_VERTICES;
    pose_identity(dim, ledger->frames->placement);
    copy_doubles(ledger->frames->placement + rotation_size(dim), origin, dim);
    for (size_t i = 0; i < ledger->pose_count; i++) {
        ledger->poses[i].frame = 0;
        pose_between(dim, ledger->frames->placement, ledger->home + i * size,
                     ledger->work + i * size);
    }
}

void ledger_placed_pose(const struct ledger *ledger, size_t pose, double *out)
{
    size_t size = pose_size(ledger->dim);
    uint32_t frame = ledger->poses[pose].frame;
    if (frame == NONE)
        copy_doubles(out, ledger->home + pose * size, size);
    else
        pose_compose(ledger->dim, ledger->frames[frame].placement, ledger->work + pose * size, out);
}

void ledger_export(const struct ledger *ledger, struct graph *graph)
{
    graph->dim = ledger->dim;
    for (size_t i = 0; i < ledger->pose_count; i++) {
        double pose[POSE_MAX], coordinates[COORDINATES_MAX];
        ledger_placed_pose(ledger, i, pose);
        pose_to_coordinates(ledger->dim, pose, coordinates);
        graph_set_vertex(graph, ledger->poses[i].id, coordinates);
    }
}
