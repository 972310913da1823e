/* The team's spanning tree: reports go up it to the root, and verdicts come down. */
#ifndef AMMPGO_TEAM_TREE_H
#define AMMPGO_TEAM_TREE_H

#include "team/peers.h"

/* A robot of this one's subtree. This robot is one itself; at the root they are the whole team. */
struct member {
    uint32_t robot;
    uint32_t via; /* the child that leads to it; NONE for this robot */
    bool reported;
    struct buffer report, verdict;
};

struct branch {
    uint32_t child;
    size_t first, count; /* its members, in `by_branch` */
};

enum tree_state {
    TREE_UNPLANNED,
    TREE_GATHERING, /* reports are coming in */
    TREE_WAITING,   /* they have gone up, or to the root's judge */
};

/* A zeroed tree is unplanned. */
struct tree {
    enum tree_state state;
    uint32_t parent; /* NONE at the root */
    size_t team_size, depth;
    uint32_t features;      /* that the whole team has */
    struct member *members; /* in order of id, so that sums do not depend on the tree's shape */
    size_t member_count;
    struct idmap rank; /* robot -> position in `members` */
    struct member *self;
    struct branch *branches;
    size_t branch_count;
    uint32_t *by_branch;
    size_t reports;
    bool has_verdict; /* in self->verdict, and not read yet */
};

/* At the root: the shallowest tree over the echoed links. Its placings are written to `placings`.
 */
struct plan tree_plan(uint32_t root, const struct echo *echo, struct buffer *placings);

/*
 * Takes up the plan from `parent`, and sends each child its part. Unless the plan is a tree over
 * live links, it returns false and the tree stays unplanned.
 */
bool tree_follow(struct tree *tree, struct peers *peers, uint32_t parent, const struct plan *plan);
void tree_free(struct tree *tree);

/* Forgets the reports and verdicts that are under way. */
void tree_reset(struct tree *tree);

/* Each returns false if the body is malformed or out of turn. A down is passed on at once. */
bool tree_take_up(struct tree *tree, uint32_t sender, struct reader *body);
bool tree_take_down(struct tree *tree, struct peers *peers, uint32_t sender, struct reader *body);

/* Returns the emptied buffer for this robot's report, which counts as made. */
struct buffer *tree_report(struct tree *tree);

/* Whether all reports of the subtree are in, and have not been passed on. */
bool tree_has_reports(const struct tree *tree);

/* Passes them to the parent. At the root it only marks them as passed on. */
void tree_send_up(struct tree *tree, struct peers *peers);

/* With all the subtree's verdicts written: passes them to the children. */
void tree_send_down(struct tree *tree, struct peers *peers);

#endif
