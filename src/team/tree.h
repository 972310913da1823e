/* The team's spanning tree: reports go up it to the root, and verdicts come down. */
#ifndef AMMPGO_TEAM_TREE_H
#define AMMPGO_TEAM_TREE_H

#include "base/idmap.h"
#include "wire/codec.h"

struct node;
struct peer;

/* A robot of this node's subtree. The node itself is one; at the root they are the whole team. */
struct member {
    uint32_t robot;
    struct peer *via; /* the child that leads to it; NULL for the node itself */
    bool reported;
    struct buffer report, verdict;
};

struct branch {
    struct peer *child;
    size_t first, count; /* its members, in `by_branch` */
};

struct tree {
    struct peer *parent; /* NULL at the root */
    size_t team_size, depth;
    struct member *members; /* in order of id, so that sums do not depend on the tree's shape */
    size_t member_count;
    struct idmap rank; /* robot -> position in `members` */
    struct member *self;
    struct branch *branches;
    size_t branch_count;
    uint32_t *by_branch;
    size_t reports;
    bool sent_up;     /* and no verdict has come yet */
    bool has_verdict; /* in self->verdict */
};

/* At the root: plans the tree over the echoed pairs of robots, and starts the epoch's rounds. */
void tree_plan(struct node *node, struct bytes links);
void tree_free(struct tree *tree);

/* Each returns false if the body is malformed or out of turn. */
bool tree_take_plan(struct node *node, struct peer *peer, struct reader *body);
bool tree_take_up(struct node *node, struct peer *peer, struct reader *body);
bool tree_take_down(struct node *node, struct peer *peer, struct reader *body);

/* Returns the emptied buffer for this robot's report, which counts as made. */
struct buffer *tree_report(struct tree *tree);

/* With all the subtree's reports in: passes them to the parent. */
void tree_send_up(struct node *node);

/* With all the subtree's verdicts written: passes them to the children. */
void tree_send_down(struct node *node);

#endif
