/*
 * One robot's view of the problem, by index. Its own poses come first, then the "ghosts": copies
 * of the neighbours' poses that it shares edges with.
 */
#ifndef AMMPGO_SOLVER_SUBGRAPH_H
#define AMMPGO_SOLVER_SUBGRAPH_H

#include "graph/graph.h"
#include "solver/factor.h"

struct term {
    uint32_t i, j;
    double kappa, tau;
};

/*
 * The terms stand in three runs: inner ones between own poses, shared ones with a ghost at one
 * end, and held ones, which are shared with a silent robot and have NONE at that end.
 */
struct patch {
    size_t dim;
    size_t own, total; /* own poses; own poses and ghosts */
    struct term *terms;
    double *measured; /* a pose for each term */
    size_t inner_end, shared_end, term_count;
    uint32_t *piece; /* for each own pose, its connected piece under the inner terms */
    size_t piece_count;
    struct pattern *pattern; /* of the inner terms */
};

/* Allocates room for `terms` terms, to be filled by patch_add and closed by patch_finish. */
void patch_init(struct patch *patch, size_t dim, size_t own, size_t terms);

/* Terms must be added run by run. */
void patch_add(struct patch *patch, struct term term, const double *measured);
void patch_finish(struct patch *patch);

/* The whole graph as one robot's patch, with poses in the order of the vertices. */
void patch_from_graph(struct patch *patch, const struct graph *graph);
void patch_free(struct patch *patch);

/* A view without the shared and held terms. It borrows the patch's memory. */
struct patch patch_inner(const struct patch *patch);

/* The cost that rounding alone would leave if `poses` fitted this patch's terms exactly. */
double patch_rounding_cost(const struct patch *patch, const double *poses);

static inline const double *patch_measured(const struct patch *patch, size_t term)
{
    return patch->measured + term * pose_size(patch->dim);
}

/* A rejected closure stays a term, with no weight. */
static inline bool term_is_void(const struct term *term)
{
    return term->kappa == 0 && term->tau == 0;
}

/* The robot's own end of a shared or held term. */
static inline uint32_t patch_own_end(const struct patch *patch, const struct term *term)
{
    return term->i < patch->own ? term->i : term->j;
}

#endif
