#include "sim/script.h"

#include "base/memory.h"
#include "formats/recording.h"
#include "graph/layout.h"

void script_add(struct script *script, struct cue cue)
{
    *APPEND(script->cues, script->count, script->capacity) = cue;
}

static int in_order(const void *first, const void *second)
{
    const struct cue *a = first, *b = second;
    if (a->time != b->time)
        return ORDER(a->time, b->time);
    if (a->robot != b->robot)
        return ORDER(a->robot, b->robot);
    return ORDER(idmap_pair(a->edge, a->vertex), idmap_pair(b->edge, b->vertex));
}

void script_sort(struct script *script)
{
    sort_items(script->cues, script->count, sizeof *script->cues, in_order);
}

/* A cue for each vertex, with its owner but no time yet. The caller frees them. */
static struct cue *vertex_cues(const struct graph *graph, const struct ownership *ownership)
{
    struct cue *cues = NEW(struct cue, graph->vertex_count);
    for (uint32_t i = 0; i < graph->vertex_count; i++)
        cues[i] = (struct cue){NEVER, ownership_find(ownership, graph->vertices[i].id), i, NONE};
    return cues;
}

/* Adds the vertices' cues and frees them. One that still has no time comes at the start. */
static void finish(struct script *script, struct cue *of_vertex)
{
    for (size_t i = 0; i < script->graph->vertex_count; i++) {
        if (of_vertex[i].time == NEVER)
            of_vertex[i].time = 0;
        script_add(script, of_vertex[i]);
    }
    free(of_vertex);
    script_sort(script);
}

/* A landmark comes with its first sighting. */
static void time_vertices(const struct graph *graph, double rate, struct cue *of_vertex)
{
    uint32_t *steps = NEW(uint32_t, ROBOT_LIMIT);
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (!graph->vertices[i].landmark)
            of_vertex[i].time = rate > 0 ? moment_of(steps[of_vertex[i].robot]++ / rate) : 0;
    free(steps);
    for (size_t e = 0; e < graph->edge_count; e++) {
        moment *time = &of_vertex[graph_find(graph, graph->edges[e].to)].time;
        if (graph->edges[e].kind == EDGE_LANDMARK)
            *time = LESSER(*time, of_vertex[graph_find(graph, graph->edges[e].from)].time);
    }
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (of_vertex[i].time == NEVER)
            of_vertex[i].time = 0;
}

void script_at_rate(struct script *script, const struct ownership *ownership, double rate,
                    enum handout handout)
{
    const struct graph *graph = script->graph;
    struct cue *of_vertex = vertex_cues(graph, ownership);
    time_vertices(graph, rate, of_vertex);
    for (uint32_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        struct cue from = of_vertex[graph_find(graph, edge->from)];
        struct cue to = of_vertex[graph_find(graph, edge->to)];
        enum listing listing = from.robot == to.robot ? LISTED_BY_FROM : edge->listing;
        if (listing == LISTED_BY_BOTH && handout == HANDOUT_LATER)
            listing =
                from.time > to.time || edge->kind == EDGE_LANDMARK ? LISTED_BY_FROM : LISTED_BY_TO;
        moment time = GREATER(from.time, to.time);
        if (listing != LISTED_BY_TO)
            script_add(script, (struct cue){time, from.robot, NONE, e});
        if (listing != LISTED_BY_FROM)
            script_add(script, (struct cue){time, to.robot, NONE, e});
    }
    script->guess = layout_guess(graph);
    finish(script, of_vertex);
}

/* A robot takes only edges that touch it. One that a third robot recorded goes to its `from`. */
static uint32_t receiver(const struct edge *edge, const struct ownership *ownership,
                         unsigned char letter)
{
    bool to = edge->to >> KEY_SHIFT == letter && edge->from >> KEY_SHIFT != letter;
    return ownership_find(ownership, to ? edge->to : edge->from);
}

/* Gives each vertex the time of the first edge that names it, of its owner's if `own`. */
static void time_by_edges(const struct script *script, bool own, struct cue *of_vertex)
{
    const struct graph *graph = script->graph;
    for (const struct cue *cue = script->cues; cue < script->cues + script->count; cue++) {
        const uint64_t ends[] = {graph->edges[cue->edge].from, graph->edges[cue->edge].to};
        for (size_t side = 0; side < 2; side++) {
            struct cue *end = &of_vertex[graph_find(graph, ends[side])];
            if (end->time == NEVER && (!own || end->robot == cue->robot))
                end->time = cue->time;
        }
    }
}

void script_as_recorded(struct script *script, const struct ownership *ownership,
                        const struct recording *recording)
{
    const struct graph *graph = script->graph;
    struct cue *of_vertex = vertex_cues(graph, ownership);
    uint64_t first = UINT64_MAX;
    for (size_t e = 0; e < graph->edge_count; e++)
        first = LESSER(first, recording->deliveries[e].stamp);
    for (uint32_t e = 0; e < graph->edge_count; e++) {
        const struct delivery *delivery = &recording->deliveries[e];
        uint32_t robot = receiver(&graph->edges[e], ownership, delivery->robot);
        uint32_t second = delivery->second_robot
                              ? receiver(&graph->edges[e], ownership, delivery->second_robot)
                              : robot;
        script_add(script,
                   (struct cue){(moment)((delivery->stamp - first) / 1000), robot, NONE, e});
        if (second != robot)
            script_add(script, (struct cue){(moment)((delivery->second_stamp - first) / 1000),
                                            second, NONE, e});
    }
    script_sort(script);
    time_by_edges(script, true, of_vertex);
    time_by_edges(script, false, of_vertex);
    finish(script, of_vertex);
}

moment script_length(const struct script *script)
{
    return script->count ? script->cues[script->count - 1].time : 0;
}

size_t script_next(const struct script *script, size_t at)
{
    const struct cue *cues = script->cues;
    size_t end = at;
    while (end < script->count && cues[end].time == cues[at].time &&
           cues[end].robot == cues[at].robot)
        end++;
    return end;
}

static void add_vertex(const struct script *script, size_t position, struct graph *batch)
{
    struct vertex vertex = script->graph->vertices[position];
    if (!vertex.given && script->guess)
        pose_to_coordinates(batch->dim, script->guess + position * pose_size(batch->dim),
                            vertex.value);
    /* Only a value can tell a robot of a vertex that none of the batch's edges names. */
    vertex.given |= script->guess || graph_find(batch, vertex.id) == NONE;
    *graph_vertex(batch, vertex.id) = vertex;
}

void script_batch(const struct script *script, size_t at, struct graph *batch)
{
    const struct graph *graph = script->graph;
    *batch = (struct graph){.dim = graph->dim};
    for (size_t end = script_next(script, at); at < end; at++) {
        const struct cue *cue = &script->cues[at];
        if (cue->edge == NONE) {
            add_vertex(script, cue->vertex, batch);
            continue;
        }
        uint64_t to = graph->edges[cue->edge].to;
        graph_add_edge(batch, &graph->edges[cue->edge], graph_information(graph, cue->edge));
        graph_vertex(batch, to)->landmark = graph->vertices[graph_find(graph, to)].landmark;
    }
    graph_sort(batch);
}

void script_free(struct script *script)
{
    free(script->guess);
    free(script->cues);
    *script = (struct script){0};
}
