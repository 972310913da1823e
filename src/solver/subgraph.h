/*
 * One robot's view of the problem, by index. Its own poses come first, then the remote ones: copies
 * of the neighbours' poses that it shares edges with.
 */
#ifndef AMMPGO_SOLVER_SUBGRAPH_H
#define AMMPGO_SOLVER_SUBGRAPH_H

#include "graph/measurement.h"
#include "solver/factor.h"

/* A prior has `i` equal to `j`. */
struct term {
    uint32_t i, j;
    double kappa, tau; /* under the full cost, only the start and the segments go by these */
    double scale;      /* of its information, under the full cost */
};

/* A run of own poses that is factored on its own. */
struct block {
    uint32_t first, count;
    struct pattern *pattern; /* of the terms within it that have weight */
    uint64_t structure;      /* a hash of those terms' ends */
    struct factor *factor;   /* of the team step on the poses, which outlasts a stage; or NULL */
    uint64_t factored_terms; /* a hash of the terms that this factor was made from */
};

struct blocks {
    struct block *list;
    size_t count, capacity;
    uint32_t *of; /* for each own pose */
};

/*
 * The terms stand in three runs: inner ones between own poses, shared ones with a remote pose at
 * one end, and held ones, which are shared with a silent robot and have NONE at that end.
 */
struct subgraph {
    size_t dim;
    size_t own, total; /* own poses; own poses and remote poses */
    struct term *terms;
    double *measured;                 /* a pose for each term */
    struct measurement *measurements; /* for each term; NULL unless the caller adds them */
    bool full;                        /* the poses' cost is that of `measurements` */
    size_t inner_end, shared_end, term_count;
    uint32_t *piece; /* for each own pose, its connected piece under the inner terms */
    size_t piece_count;
    struct blocks blocks; /* empty until blocks_cut or blocks_keep_whole */
};

/* Allocates room for `terms` terms, to be filled by subgraph_add and closed by subgraph_finish. */
void subgraph_init(struct subgraph *subgraph, size_t dim, size_t own, size_t terms);

/* Terms must be added run by run. */
void subgraph_add(struct subgraph *subgraph, struct term term, const double *measured);
void subgraph_finish(struct subgraph *subgraph);

/* The whole graph as one robot's subgraph, with poses in the order of the vertices and no blocks.
 */
void subgraph_from_graph(struct subgraph *subgraph, const struct graph *graph);
void subgraph_free(struct subgraph *subgraph);

/* A view without the shared and held terms. It borrows the subgraph's memory. */
struct subgraph subgraph_inner(const struct subgraph *subgraph);

/* The cost that rounding alone would leave if `poses` fitted this subgraph's terms exactly. */
double subgraph_rounding_cost(const struct subgraph *subgraph, const double *poses);

static inline const double *subgraph_measured(const struct subgraph *subgraph, size_t term)
{
    return subgraph->measured + term * pose_size(subgraph->dim);
}

/* A rejected closure stays a term, with no weight. */
static inline bool term_is_void(const struct term *term)
{
    return term->kappa == 0 && term->tau == 0;
}

static inline bool term_is_prior(const struct term *term)
{
    return term->i == term->j;
}

static inline enum edge_kind subgraph_kind(const struct subgraph *subgraph, size_t term)
{
    return subgraph->measurements ? subgraph->measurements[term].kind : EDGE_POSES;
}

/*
 * The kappa of a term in a start. An edge that measures no rotation still states one, which is
 * better than nothing where positions leave the rotations open.
 */
double subgraph_start_kappa(const struct subgraph *subgraph, size_t term);

/* The robot's own end of a shared or held term. */
static inline uint32_t subgraph_own_end(const struct subgraph *subgraph, const struct term *term)
{
    return term->i < subgraph->own ? term->i : term->j;
}

/* Whether both ends are own poses of one block. */
static inline bool subgraph_within_block(const struct subgraph *subgraph, const struct term *term)
{
    return term->i < subgraph->own && term->j < subgraph->own &&
           subgraph->blocks.of[term->i] == subgraph->blocks.of[term->j];
}

void blocks_free(struct blocks *blocks);

#endif
