#include "graph/layout.h"

#include "base/memory.h"
#include "base/sets.h"

double layout_cost(const struct graph *graph, const double *poses)
{
    size_t dim = graph->dim, size = pose_size(dim);
    long double cost = 0;
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        double measured[POSE_MAX], found[POSE_MAX];
        pose_from_coordinates(dim, edge->measured, measured);
        pose_between(dim, poses + graph_find(graph, edge->from) * size,
                     poses + graph_find(graph, edge->to) * size, found);
        cost += pose_distance(dim, measured, found, edge->kappa, edge->tau);
    }
    return (double)cost;
}

size_t layout_place(const struct graph *graph, double *poses)
{
    size_t dim = graph->dim, size = pose_size(dim), count = graph->vertex_count;
    uint32_t *component = sets_new(count);
    for (size_t e = 0; e < graph->edge_count; e++)
        sets_join(component, graph_find(graph, graph->edges[e].from),
                  graph_find(graph, graph->edges[e].to));
    size_t components = sets_label(component, count);

    const struct vertex **anchors = NEW(const struct vertex *, components);
    for (size_t i = 0; i < count; i++) {
        const struct vertex **anchor = &anchors[component[i]];
        if (!*anchor || (graph->vertices[i].fixed && !(*anchor)->fixed))
            *anchor = &graph->vertices[i];
    }
    double *before = memory_clone(poses, count * size, sizeof *poses);
    for (size_t i = 0; i < count; i++) {
        const struct vertex *anchor = anchors[component[i]];
        size_t at = (size_t)(anchor - graph->vertices);
        double target[POSE_MAX], relative[POSE_MAX];
        pose_from_coordinates(dim, anchor->value, target);
        pose_between(dim, before + at * size, before + i * size, relative);
        if (i == at)
            pose_identity(dim, relative);
        pose_compose(dim, target, relative, poses + i * size);
    }
    free(before);
    free(anchors);
    free(component);
    return components;
}

double *layout_guess(const struct graph *graph)
{
    size_t dim = graph->dim, size = pose_size(dim);
    double *poses = graph_poses(graph);

    /* Each pose follows the nearest earlier pose that it has an edge to. */
    struct {
        const struct edge *edge;
        uint32_t earlier;
    } *follows = memory_new(graph->vertex_count, sizeof *follows);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        uint32_t earlier = graph_find(graph, LESSER(edge->from, edge->to));
        uint32_t later = graph_find(graph, GREATER(edge->from, edge->to));
        if (!follows[later].edge || earlier > follows[later].earlier) {
            follows[later].edge = edge;
            follows[later].earlier = earlier;
        }
    }
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct edge *edge = follows[i].edge;
        if (graph->vertices[i].given || !edge)
            continue;
        double forward[POSE_MAX], backward[POSE_MAX];
        pose_from_coordinates(dim, edge->measured, forward);
        pose_invert(dim, forward, backward);
        pose_compose(dim, poses + follows[i].earlier * size,
                     edge->from < edge->to ? forward : backward, poses + i * size);
    }
    free(follows);
    return poses;
}
