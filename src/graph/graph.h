/* A pose graph as users give it: ids, coordinates and information matrices. */
#ifndef AMMPGO_GRAPH_GRAPH_H
#define AMMPGO_GRAPH_GRAPH_H

#include "base/error.h"
#include "base/idmap.h"
#include "geometry/pose.h"

enum { INFORMATION_MAX = 21 };

/* No number in a graph may be larger, so that costs and gradients stay far from overflow. */
#define GRAPH_COORDINATE_LIMIT 1e12
#define GRAPH_INFORMATION_LIMIT 1e30

struct vertex {
    uint64_t id;
    double value[COORDINATES_MAX]; /* the identity unless `given` */
    bool given;                    /* the input has a value for it */
    bool fixed;                    /* named by a FIX record */
    bool landmark;                 /* a point; its rotation is the identity and means nothing */
    bool timed;
    uint64_t time; /* in nanoseconds, on any clock; the solver never looks at it */
};

/* Whose files list an edge between two robots. */
enum listing {
    LISTED_BY_BOTH,
    LISTED_BY_FROM,
    LISTED_BY_TO,
};

/*
 * With Z the edge's `measured`, X its `to` pose and v() a pose's translation and rotation vector,
 * these are the residuals. A prior has `from` equal to `to`. The numbers are stored and sent.
 */
enum edge_kind {
    EDGE_POSES = 0,            /* v(Z^-1 Xfrom^-1 X) */
    EDGE_LANDMARK = 1,         /* the same for a landmark; Z and the information have no rotation */
    EDGE_POSE_PRIOR = 2,       /* v(Z^-1 X L), with L the shift to a sensor at `lever` */
    EDGE_POSITION_PRIOR = 3,   /* the same; Z and the information have no rotation */
    EDGE_DIRECTION_PRIOR = 4,  /* R' d - m as the rotation part; d is Z's translation, m `lever` */
    EDGE_QUATERNION_PRIOR = 5, /* X's quaternion's vector part less Z's, as the rotation part */
    EDGE_KINDS,
};

static inline bool kind_is_prior(enum edge_kind kind)
{
    return kind >= EDGE_POSE_PRIOR;
}

/* One measurement. Between poses, its chordal cost is kappa |Ri Rij - Rj|^2 + tau |Ri tij + ti -
 * tj|^2. */
struct edge {
    uint64_t from, to;
    double measured[COORDINATES_MAX];
    double kappa, tau;
    enum listing listing;
    enum edge_kind kind;
    double lever[3];
};

/* A zeroed graph is empty. Every end of an edge has a vertex. */
struct graph {
    size_t dim; /* 2 or 3; 0 while nothing has told */
    struct vertex *vertices;
    size_t vertex_count, vertex_capacity;
    struct edge *edges;
    size_t edge_count, edge_capacity;
    double *information; /* for each edge, the upper triangle by rows, translation first */
    size_t information_capacity;
    struct idmap index; /* id -> position in `vertices` */
    bool from_angles;   /* some edge's quaternion was computed from Euler angles */
};

static inline size_t information_size(size_t dim)
{
    return dim == 2 ? 6 : 21;
}

static inline const double *graph_information(const struct graph *graph, size_t edge)
{
    return graph->information + edge * information_size(graph->dim);
}

static inline uint32_t graph_find(const struct graph *graph, uint64_t id)
{
    return idmap_find(&graph->index, id);
}

void graph_free(struct graph *graph);

/* The vertex with this id, added if new. The pointer lasts until the next addition. */
struct vertex *graph_vertex(struct graph *graph, uint64_t id);
void graph_set_vertex(struct graph *graph, uint64_t id, const double *coordinates);
void graph_add_edge(struct graph *graph, const struct edge *edge, const double *information);

/* Puts the vertices in order of id. */
void graph_sort(struct graph *graph);

/* The vertices' values as an array of poses, for the caller to free. */
double *graph_poses(const struct graph *graph);

/*
 * Repeats within one graph all count, while an edge that two graphs list is one measurement. So an
 * edge is known by a hash of its numbers and of its ordinal among its repeats. The caller frees
 * the ordinals.
 */
uint32_t *graph_ordinals(const struct graph *graph);
uint64_t edge_key(size_t dim, const struct edge *edge, uint64_t ordinal);

/*
 * A quaternion that was computed from Euler angles differs in its last bits between C libraries,
 * and even between processors. Edges that differ only so are twins. Their rough keys, which round
 * the quaternion, are equal in all but about one case in a billion.
 */
uint64_t edge_rough_key(size_t dim, const struct edge *edge, uint64_t ordinal);

/* Whether two 3D edges with one rough key are twins. */
bool edges_are_twins(const struct edge *a, const struct edge *b);

/* Refuses coordinates that are not finite, are past the limit, or hold a zero quaternion. */
bool coordinates_check(size_t dim, const double *coordinates, struct error *error);

#endif
