#include "solver/subgraph.h"

#include "base/memory.h"
#include "base/sets.h"

#include <float.h>

void subgraph_init(struct subgraph *subgraph, size_t dim, size_t own, size_t terms)
{
    *subgraph = (struct subgraph){.dim = dim,
                                  .own = own,
                                  .total = own,
                                  .terms = NEW(struct term, terms),
                                  .measured = NEW(double, (terms * pose_size(dim)))};
}

void subgraph_add(struct subgraph *subgraph, struct term term, const double *measured)
{
    size_t at = subgraph->term_count++, size = pose_size(subgraph->dim),
           far = GREATER(term.i, term.j);
    subgraph->terms[at] = term;
    copy_doubles(subgraph->measured + at * size, measured, size);
    if (far == NONE)
        return;
    if (far < subgraph->own)
        subgraph->inner_end = subgraph->term_count;
    subgraph->shared_end = subgraph->term_count;
    subgraph->total = GREATER(subgraph->total, far + 1);
}

void subgraph_finish(struct subgraph *subgraph)
{
    subgraph->piece = sets_new(subgraph->own);
    for (size_t e = 0; e < subgraph->inner_end; e++)
        sets_join(subgraph->piece, subgraph->terms[e].i, subgraph->terms[e].j);
    subgraph->piece_count = sets_label(subgraph->piece, subgraph->own);
}

void subgraph_from_graph(struct subgraph *subgraph, const struct graph *graph)
{
    subgraph_init(subgraph, graph->dim, graph->vertex_count, graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        double measured[POSE_MAX];
        pose_from_coordinates(graph->dim, edge->measured, measured);
        subgraph_add(subgraph,
                     (struct term){graph_find(graph, edge->from), graph_find(graph, edge->to),
                                   edge->kappa, edge->tau},
                     measured);
    }
    subgraph_finish(subgraph);
}

void blocks_free(struct blocks *blocks)
{
    for (size_t b = 0; b < blocks->count; b++) {
        factor_free(blocks->list[b].factor);
        pattern_free(blocks->list[b].pattern);
    }
    free(blocks->list);
    free(blocks->of);
    *blocks = (struct blocks){0};
}

void subgraph_free(struct subgraph *subgraph)
{
    free(subgraph->terms);
    free(subgraph->measured);
    free(subgraph->measurements);
    free(subgraph->piece);
    blocks_free(&subgraph->blocks);
    *subgraph = (struct subgraph){0};
}

struct subgraph subgraph_inner(const struct subgraph *subgraph)
{
    struct subgraph view = *subgraph;
    view.total = view.own;
    view.shared_end = view.term_count = view.inner_end;
    return view;
}

double subgraph_start_kappa(const struct subgraph *subgraph, size_t term)
{
    const struct term *weights = &subgraph->terms[term];
    const double *reach = subgraph_measured(subgraph, term) + rotation_size(subgraph->dim);
    if (weights->kappa > 0 || subgraph_kind(subgraph, term) != EDGE_POSES)
        return weights->kappa;
    return 1e-6 * weights->tau * (dot(subgraph->dim, reach, reach) + 1e-6);
}

/* Under the full cost, the best measured axes are the ones that feel rounding most. */
static struct term stiffest_weights(const struct subgraph *subgraph, size_t e)
{
    struct term term = subgraph->terms[e];
    size_t order = twist_size(subgraph->dim);
    for (size_t k = 0; subgraph->full && k < order; k++) {
        double *weight = k < subgraph->dim ? &term.tau : &term.kappa;
        *weight = fmax(*weight, term.scale * subgraph->measurements[e].information[k * order + k]);
    }
    return term;
}

double subgraph_rounding_cost(const struct subgraph *subgraph, const double *poses)
{
    size_t dim = subgraph->dim, offset = rotation_size(dim);
    double sum = 0;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        const struct term weights = stiffest_weights(subgraph, e), *term = &weights;
        const double *t = poses + subgraph_own_end(subgraph, term) * pose_size(dim) + offset;
        const double *reach = subgraph_measured(subgraph, e) + offset;
        sum += term->kappa * (double)dim + term->tau * (dot(dim, t, t) + dot(dim, reach, reach));
    }
    return sum * DBL_EPSILON * DBL_EPSILON;
}
