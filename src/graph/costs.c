#include "graph/costs.h"

#include "base/sets.h"
#include "graph/weights.h"

size_t graph_count_landmarks(const struct graph *graph)
{
    size_t count = 0;
    for (size_t i = 0; i < graph->vertex_count; i++)
        count += graph->vertices[i].landmark;
    return count;
}

bool *graph_held(const struct graph *graph, enum cost_function cost)
{
    bool *held = NEW(bool, graph->vertex_count), *taken = NEW(bool, graph->vertex_count);
    uint32_t *sets = sets_new(graph->vertex_count);
    size_t fixed = 0;
    for (size_t i = 0; i < graph->vertex_count; i++)
        fixed += graph->vertices[i].fixed;
    for (size_t e = 0; e < graph->edge_count && cost == COST_CHORDAL && fixed > 1; e++)
        sets_join(sets, graph_find(graph, graph->edges[e].from),
                  graph_find(graph, graph->edges[e].to));
    for (uint32_t i = 0; i < graph->vertex_count; i++) {
        uint32_t set = sets_find(sets, i);
        held[i] = graph->vertices[i].fixed && !taken[set];
        taken[set] |= held[i];
    }
    free(taken);
    free(sets);
    return held;
}

static bool has_further_fix(const struct graph *graph)
{
    bool *held = graph_held(graph, COST_CHORDAL), found = false;
    for (size_t i = 0; i < graph->vertex_count; i++)
        found |= graph->vertices[i].fixed && !held[i];
    free(held);
    return found;
}

const char *graph_needs_full_cost(const struct graph *graph)
{
    bool priors = false, singular = false;
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        priors |= kind_is_prior(edge->kind);
        singular |= edge->kappa == 0 || edge->tau == 0 ||
                    information_is_lost(graph->dim, edge, graph_information(graph, e));
    }
    if (graph_count_landmarks(graph))
        return priors ? "priors and landmarks" : "landmarks";
    return priors                   ? "priors"
           : singular               ? "singular or nearly singular information"
           : has_further_fix(graph) ? "several FIX poses in one component"
                                    : NULL;
}

bool graph_is_free_to_tilt(const struct graph *graph)
{
    enum { HEIGHT = 11 }; /* the entry for z in the upper triangle */
    size_t loose = 0, between_poses = 0, heights = 0;
    for (size_t e = 0; graph->dim == 3 && e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        const double *information = graph_information(graph, e);
        if (edge->kind == EDGE_POSES) {
            between_poses++;
            loose += edge->kappa == 0 || information_is_lost(3, edge, information);
        } else {
            heights += information[HEIGHT] > 1e-3 * information[0];
        }
    }
    return heights > 1 && 2 * loose > between_poses;
}

bool graph_is_chordal(const struct graph *graph)
{
    for (size_t e = 0; e < graph->edge_count; e++)
        if (!edge_is_chordal(&graph->edges[e]))
            return false;
    return !graph_count_landmarks(graph);
}

void graph_chordal_part(const struct graph *graph, struct graph *part)
{
    bool *dropped = NEW(bool, graph->vertex_count);
    for (size_t pass = 0; pass < 2; pass++)
        for (size_t e = 0; e < graph->edge_count; e++)
            if ((graph->edges[e].kind == EDGE_POSES) == pass)
                dropped[graph_find(graph, graph->edges[e].from)] =
                    dropped[graph_find(graph, graph->edges[e].to)] = !pass;
    *part = (struct graph){.dim = graph->dim, .from_angles = graph->from_angles};
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        if (!vertex->landmark && (vertex->given || !dropped[i]))
            *graph_vertex(part, vertex->id) = *vertex;
    }
    for (size_t e = 0; e < graph->edge_count; e++)
        if (edge_is_chordal(&graph->edges[e]))
            graph_add_edge(part, &graph->edges[e], graph_information(graph, e));
    free(dropped);
}
