#include "solver/subgraph.h"

#include "base/memory.h"
#include "base/sets.h"

#include <float.h>

void patch_init(struct patch *patch, size_t dim, size_t own, size_t terms)
{
    *patch = (struct patch){.dim = dim,
                            .own = own,
                            .total = own,
                            .terms = NEW(struct term, terms),
                            .measured = NEW(double, (terms * pose_size(dim)))};
}

void patch_add(struct patch *patch, struct term term, const double *measured)
{
    size_t at = patch->term_count++, size = pose_size(patch->dim), far = GREATER(term.i, term.j);
    patch->terms[at] = term;
    copy_doubles(patch->measured + at * size, measured, size);
    if (far == NONE)
        return;
    if (far < patch->own)
        patch->inner_end = patch->term_count;
    patch->shared_end = patch->term_count;
    patch->total = GREATER(patch->total, far + 1);
}

void patch_finish(struct patch *patch)
{
    struct block_pair *pairs = NEW(struct block_pair, patch->inner_end);
    patch->piece = sets_new(patch->own);
    for (size_t e = 0; e < patch->inner_end; e++) {
        pairs[e] = (struct block_pair){patch->terms[e].i, patch->terms[e].j};
        sets_join(patch->piece, pairs[e].row, pairs[e].column);
    }
    patch->piece_count = sets_label(patch->piece, patch->own);
    patch->pattern = pattern_new(patch->own, pairs, patch->inner_end);
    free(pairs);
}

void patch_from_graph(struct patch *patch, const struct graph *graph)
{
    patch_init(patch, graph->dim, graph->vertex_count, graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        double measured[POSE_MAX];
        pose_from_coordinates(graph->dim, edge->measured, measured);
        patch_add(patch,
                  (struct term){graph_find(graph, edge->from), graph_find(graph, edge->to),
                                edge->kappa, edge->tau},
                  measured);
    }
    patch_finish(patch);
}

void patch_free(struct patch *patch)
{
    free(patch->terms);
    free(patch->measured);
    free(patch->piece);
    pattern_free(patch->pattern);
    *patch = (struct patch){0};
}

struct patch patch_inner(const struct patch *patch)
{
    struct patch view = *patch;
    view.total = view.own;
    view.shared_end = view.term_count = view.inner_end;
    return view;
}

double patch_rounding_cost(const struct patch *patch, const double *poses)
{
    size_t dim = patch->dim, offset = rotation_size(dim);
    double sum = 0;
    for (size_t e = 0; e < patch->term_count; e++) {
        const struct term *term = &patch->terms[e];
        const double *t = poses + patch_own_end(patch, term) * pose_size(dim) + offset;
        const double *reach = patch_measured(patch, e) + offset;
        sum += term->kappa * (double)dim + term->tau * (dot(dim, t, t) + dot(dim, reach, reach));
    }
    return sum * DBL_EPSILON * DBL_EPSILON;
}
