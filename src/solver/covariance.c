#include "solver/covariance.h"

#include "base/sets.h"
#include "graph/costs.h"
#include "solver/inversion.h"
#include "solver/linearised.h"

/* Adds the anchors of the components that nothing else places. */
static void hold_anchors(const struct graph *graph, bool *held)
{
    uint32_t *sets = sets_new(graph->vertex_count);
    bool *placed = NEW(bool, graph->vertex_count);
    for (size_t e = 0; e < graph->edge_count; e++)
        sets_join(sets, graph_find(graph, graph->edges[e].from),
                  graph_find(graph, graph->edges[e].to));
    for (size_t e = 0; e < graph->edge_count; e++)
        placed[sets_find(sets, graph_find(graph, graph->edges[e].to))] |=
            kind_is_prior(graph->edges[e].kind);
    for (uint32_t i = 0; i < graph->vertex_count; i++)
        placed[sets_find(sets, i)] |= held[i];
    for (uint32_t i = 0; i < graph->vertex_count; i++)
        if (!graph->vertices[i].landmark && !placed[sets_find(sets, i)])
            held[i] = placed[sets_find(sets, i)] = true;
    free(placed);
    free(sets);
}

/* sum += a' b */
static void add_product(size_t order, const double *a, const double *b, double *sum)
{
    for (size_t k = 0; k < order * order; k++)
        add_scaled(order, sum + k % order * order, a[k], b + k / order * order);
}

static void add_edge(struct tiled *matrix, const struct linearised *edge, const bool *held)
{
    size_t order = matrix->order, size = order * order;
    for (size_t end = 0; end < 2; end++)
        if (!held[edge->ends[end]])
            add_product(order, edge->jacobians[end], edge->weighted[end],
                        matrix->diagonal + edge->ends[end] * size);
    if (edge->ends[0] == edge->ends[1] || held[edge->ends[0]] || held[edge->ends[1]])
        return;
    add_product(order, edge->jacobians[0], edge->weighted[1],
                matrix->across + matrix->pair_count * size);
    matrix->pairs[matrix->pair_count++] = (struct index_pair){edge->ends[0], edge->ends[1]};
}

double *covariance_marginals(const struct graph *graph, const double *poses, const bool *rejected,
                             enum cost_function cost, enum rotation_information convention)
{
    size_t count = graph->vertex_count, order = twist_size(graph->dim), size = order * order;
    struct tiled matrix = {.count = count,
                           .order = order,
                           .diagonal = NEW(double, (count * size)),
                           .pairs = NEW(struct index_pair, graph->edge_count),
                           .across = NEW(double, (graph->edge_count * size))};
    bool *held = graph_held(graph, cost), *undetermined = NEW(bool, (count * order));
    double *marginals = NEW(double, (count * information_size(graph->dim)));
    hold_anchors(graph, held);
    for (size_t e = 0; e < graph->edge_count; e++) {
        struct linearised edge;
        if (rejected && rejected[e])
            continue;
        linearise_edge(graph, poses, e, convention, &edge);
        add_edge(&matrix, &edge, held);
    }
    tiled_invert_diagonal(&matrix, undetermined);
    for (size_t i = 0; i < count; i++) {
        double *tile = matrix.diagonal + i * size;
        for (size_t k = 0; k < size; k++)
            if (undetermined[i * order + k / order] || undetermined[i * order + k % order])
                tile[k] = k / order == k % order ? VARIANCE_UNMEASURED : 0;
        if (!held[i])
            symmetric_to_upper(order, tile, marginals + i * information_size(graph->dim));
    }
    free(matrix.diagonal);
    free(matrix.pairs);
    free(matrix.across);
    free(held);
    free(undetermined);
    return marginals;
}
