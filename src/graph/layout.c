#include "graph/layout.h"

#include "base/memory.h"
#include "base/sets.h"

double layout_cost(const struct graph *graph, const double *poses)
{
    size_t dim = graph->dim, size = pose_size(dim);
    long double cost = 0;
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        if (edge->kind != EDGE_POSES)
            continue;
        double measured[POSE_MAX], found[POSE_MAX];
        pose_from_coordinates(dim, edge->measured, measured);
        pose_between(dim, poses + graph_find(graph, edge->from) * size,
                     poses + graph_find(graph, edge->to) * size, found);
        cost += pose_distance(dim, measured, found, edge->kappa, edge->tau);
    }
    return (double)cost;
}

double layout_edge_chi2(const struct graph *graph, const double *poses, size_t edge,
                        enum rotation_information convention, size_t *freedoms)
{
    const struct edge *ends = &graph->edges[edge];
    size_t dim = graph->dim, size = pose_size(dim);
    struct measurement measurement;
    double measured[POSE_MAX];
    measurement_init(&measurement, dim, ends, graph_information(graph, edge), convention);
    pose_from_coordinates(dim, ends->measured, measured);
    if (freedoms)
        *freedoms = measurement.freedoms;
    return measurement_chi2(dim, &measurement, measured,
                            poses + graph_find(graph, ends->from) * size,
                            poses + graph_find(graph, ends->to) * size);
}

double layout_chi2(const struct graph *graph, const double *poses,
                   enum rotation_information convention)
{
    long double chi2 = 0;
    for (size_t e = 0; e < graph->edge_count; e++)
        chi2 += layout_edge_chi2(graph, poses, e, convention, NULL);
    return (double)chi2;
}

struct placing {
    const struct vertex *anchor;
    size_t fixed;
    bool has_prior;
};

/* A FIX pose comes first, then any pose, and a landmark only if there is nothing else. */
static int anchor_rank(const struct vertex *vertex)
{
    return vertex->landmark ? 0 : 1 + vertex->fixed;
}

static struct placing *find_anchors(const struct graph *graph, const uint32_t *component,
                                    size_t components)
{
    struct placing *placings = NEW(struct placing, components);
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        struct placing *placing = &placings[component[i]];
        if (!placing->anchor || anchor_rank(vertex) > anchor_rank(placing->anchor))
            placing->anchor = vertex;
        placing->fixed += vertex->fixed;
        placing->has_prior |= vertex->fixed && vertex->landmark;
    }
    for (size_t e = 0; e < graph->edge_count; e++)
        if (kind_is_prior(graph->edges[e].kind))
            placings[component[graph_find(graph, graph->edges[e].to)]].has_prior = true;
    return placings;
}

static size_t place(const struct graph *graph, double *poses, bool full)
{
    size_t dim = graph->dim, size = pose_size(dim), count = graph->vertex_count;
    uint32_t *component = sets_new(count);
    for (size_t e = 0; e < graph->edge_count; e++)
        sets_join(component, graph_find(graph, graph->edges[e].from),
                  graph_find(graph, graph->edges[e].to));
    size_t components = sets_label(component, count);
    struct placing *placings = find_anchors(graph, component, components);
    double *before = memory_clone(poses, count * size, sizeof *poses);
    for (size_t i = 0; i < count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        const struct placing *placing = &placings[component[i]];
        double target[POSE_MAX], relative[POSE_MAX], *pose = poses + i * size;
        bool grounded = full && (placing->has_prior || placing->fixed > 1);
        if (grounded ? vertex->fixed : vertex == placing->anchor) {
            pose_from_coordinates(dim, vertex->value, pose);
        } else if (!grounded) {
            pose_from_coordinates(dim, placing->anchor->value, target);
            pose_between(dim, before + (size_t)(placing->anchor - graph->vertices) * size,
                         before + i * size, relative);
            pose_compose(dim, target, relative, pose);
        }
        if (vertex->landmark) {
            pose_identity(dim, target);
            copy_doubles(pose, target, rotation_size(dim));
        }
    }
    free(before);
    free(placings);
    free(component);
    return components;
}

size_t layout_place(const struct graph *graph, double *poses)
{
    return place(graph, poses, false);
}

size_t layout_place_full(const struct graph *graph, double *poses)
{
    return place(graph, poses, true);
}

static void guess_landmarks(const struct graph *graph, double *poses)
{
    size_t dim = graph->dim, size = pose_size(dim), t = rotation_size(dim);
    for (size_t e = graph->edge_count; e-- > 0;) {
        const struct edge *edge = &graph->edges[e];
        size_t at = graph_find(graph, edge->to);
        if (edge->kind != EDGE_LANDMARK || graph->vertices[at].given)
            continue;
        const double *from = poses + graph_find(graph, edge->from) * size;
        rotate(dim, from, edge->measured, poses + at * size + t);
        add_scaled(dim, poses + at * size + t, 1, from + t);
    }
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
        if (edge->kind != EDGE_POSES)
            continue;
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
    guess_landmarks(graph, poses);
    free(follows);
    return poses;
}
