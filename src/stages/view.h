/* The problem of one epoch: the ledger's edges that are in use, arranged for the solver. */
#ifndef AMMPGO_STAGES_VIEW_H
#define AMMPGO_STAGES_VIEW_H

#include "solver/subgraph.h"
#include "wire/codec.h"

struct node;
struct peer;

/* A live peer with edges in use. Both ends list the poses they trade in order of id. */
struct border {
    struct peer *peer;
    size_t first_ghost, ghost_count;
    uint32_t *shown; /* the own poses that the peer has as ghosts */
    size_t shown_count;
    size_t first_term, term_end;
};

struct view {
    struct subgraph subgraph;
    uint32_t *entry; /* of each term */
    double *weight;  /* of each term, which its kappa and tau include */
    struct border *borders;
    size_t border_count;
    uint32_t missing; /* one more than the id of a peer that shares edges and is not live, or 0 */
    bool rejoined;    /* a peer that was left out is back */
    bool unseen;      /* some edge in use is new to the estimates */
    double *poses;    /* the own poses, as one stage leaves them for the next */
};

/* Uses the edges agreed with live peers, and holds those of silent ones that have midpoints. */
void view_build(struct node *node);
void view_free(struct view *view);

/* Leaves the held terms out. */
void view_release_held(struct view *view);

/* Records which peers' edges the poses are now being optimized without. */
void view_note_left_out(struct node *node);

/* Copy the midpoints of the shared and held terms from and to the ledger. */
void view_load_midpoints(const struct node *node, double *midpoints);
void view_store_midpoints(struct node *node, const double *midpoints);

/* A vector with the coordinates of the shown poses, and its reading into the ghosts. */
void border_pack_poses(const struct border *border, size_t dim, const double *poses,
                       struct buffer *out);
bool border_read_poses(const struct border *border, size_t dim, struct reader *reader,
                       double *poses);

#endif
