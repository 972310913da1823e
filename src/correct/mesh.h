/*
 * The atlas as a graph to walk: the edges at each pose, and one estimate for each, whoever owns it.
 * The edges that poses follow form trees. A pose is *tied* if some other edge ends at it or further
 * out on its tree. The rest dangle, and simply go along with what they follow.
 */
#ifndef AMMPGO_CORRECT_MESH_H
#define AMMPGO_CORRECT_MESH_H

#include "solver/factor.h"
#include "store/archive.h"

/* It starts zeroed but for `archive`. */
struct mesh {
    struct archive *archive;
    struct mesh_pose {
        uint32_t last_edge; /* or NONE */
        uint32_t place;     /* in the region that is being grown, or NONE */
        uint32_t softened;  /* the edges that its last soft correction knew of */
        bool tied;
    } * poses;
    size_t pose_count, pose_capacity;
    struct index_pair *earlier; /* for each edge, the edge before it at its two ends */
    size_t edge_count, edge_capacity;
    uint32_t *roots; /* the poses that follow no other */
    size_t root_count, root_capacity;
    uint32_t *newly_tied; /* by the last call of mesh_tie */
    size_t newly_tied_count, newly_tied_capacity;
};

struct edge_list {
    uint32_t *edges; /* in the atlas */
    size_t count, capacity;
};

static inline void edge_list_add(struct edge_list *list, uint32_t edge)
{
    *APPEND(list->edges, list->count, list->capacity) = edge;
}

/* Where a pose's estimate is kept. Both are NULL unless it has one that fits this robot's own. */
struct estimate {
    double *work;
    const struct frame *frame;
};

void mesh_free(struct mesh *mesh);

/* Takes in what the atlas has gained. */
void mesh_update(struct mesh *mesh);

/* The edge before this one among those at the pose, or NONE. */
static inline uint32_t mesh_next(const struct mesh *mesh, uint32_t pose, uint32_t edge)
{
    bool at_from = mesh->archive->atlas.edges[edge].from == pose;
    return at_from ? mesh->earlier[edge].row : mesh->earlier[edge].column;
}

static inline uint32_t mesh_far_end(const struct mesh *mesh, uint32_t pose, uint32_t edge)
{
    const struct atlas_edge *ends = &mesh->archive->atlas.edges[edge];
    return ends->from == pose ? ends->to : ends->from;
}

/* Whether some pose follows by this edge. */
static inline bool edge_is_followed(const struct atlas *atlas, uint32_t edge)
{
    const struct atlas_edge *ends = &atlas->edges[edge];
    return atlas->poses[ends->to].follows == edge || atlas->poses[ends->from].follows == edge;
}

struct estimate mesh_estimate(const struct mesh *mesh, uint32_t pose);

/* The ledger's entry for an edge, or NULL if it touches no own pose. */
struct entry *mesh_entry(const struct mesh *mesh, uint32_t edge);
bool mesh_is_rejected(const struct mesh *mesh, uint32_t edge);

/* The pose that says where this frame's component belongs, or NONE if priors or FIX poses do. */
uint32_t mesh_anchor(const struct mesh *mesh, const struct frame *frame);

/* Ties both ends of an edge. mesh_untie takes the last call back. */
void mesh_tie(struct mesh *mesh, uint32_t edge);
void mesh_untie(struct mesh *mesh);
void mesh_untie_all(struct mesh *mesh);

/* Gives a pose a new estimate, before placement, and moves what dangles from it. */
void mesh_move(struct mesh *mesh, uint32_t pose, const double *work);

#endif
