#include "team/tree.h"

#include "node/state.h"

/* A robot and its parent. A plan lists parents before their children. */
struct placing {
    uint32_t robot, parent;
};

void tree_free(struct tree *tree)
{
    for (size_t k = 0; k < tree->member_count; k++) {
        buffer_free(&tree->members[k].report);
        buffer_free(&tree->members[k].verdict);
    }
    free(tree->members);
    free(tree->branches);
    free(tree->by_branch);
    idmap_free(&tree->rank);
    *tree = (struct tree){0};
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct member *)a)->robot, ((const struct member *)b)->robot);
}

/* Gives each robot below this one its branch. False unless the plan is a tree over live links. */
static bool find_branches(struct node *node, const struct placing *plan, size_t count,
                          uint32_t *branch_of)
{
    struct tree *tree = &node->rounds.tree;
    for (uint32_t k = 0; k < count; k++) {
        uint32_t above = idmap_find(&tree->rank, plan[k].parent);
        uint32_t link = idmap_find(&node->peer_index, plan[k].robot);
        if (plan[k].robot == node->endpoint.robot ||
            idmap_claim(&tree->rank, plan[k].robot, k) != k)
            return false;
        if (plan[k].parent == node->endpoint.robot && link != NONE &&
            node->peers[link].link.state == LINK_LIVE && &node->peers[link] != tree->parent) {
            branch_of[k] = (uint32_t)tree->branch_count;
            tree->branches[tree->branch_count++].child = &node->peers[link];
        } else if (above != NONE) {
            branch_of[k] = branch_of[above];
        } else {
            return false;
        }
        tree->branches[branch_of[k]].count++;
    }
    return true;
}

static void list_members(struct node *node, const struct placing *plan, size_t count,
                         const uint32_t *branch_of)
{
    struct tree *tree = &node->rounds.tree;
    tree->members = NEW(struct member, tree->member_count = count + 1);
    for (size_t k = 0; k < count; k++)
        tree->members[k] =
            (struct member){.robot = plan[k].robot, .via = tree->branches[branch_of[k]].child};
    tree->members[count].robot = node->endpoint.robot;
    sort_items(tree->members, tree->member_count, sizeof *tree->members, by_robot);
    idmap_clear(&tree->rank);
    for (uint32_t k = 0; k < tree->member_count; k++)
        idmap_claim(&tree->rank, tree->members[k].robot, k);
    tree->self = &tree->members[idmap_find(&tree->rank, node->endpoint.robot)];
}

static void pass_plan_on(struct node *node, const struct placing *plan, size_t count,
                         const uint32_t *branch_of)
{
    struct tree *tree = &node->rounds.tree;
    uint32_t *placed = NEW(uint32_t, count);
    tree->by_branch = NEW(uint32_t, count);
    for (size_t b = 0, first = 0; b < tree->branch_count; b++) {
        tree->branches[b].first = first;
        first += tree->branches[b].count;
        tree->branches[b].count = 0;
    }
    for (uint32_t k = 0; k < count; k++) {
        struct branch *branch = &tree->branches[branch_of[k]];
        placed[branch->first + branch->count] = k;
        tree->by_branch[branch->first + branch->count++] = idmap_find(&tree->rank, plan[k].robot);
    }
    for (size_t b = 0; b < tree->branch_count; b++) {
        const struct branch *branch = &tree->branches[b];
        struct buffer *body = node_begin_body(node, BODY_PLAN, 3);
        pack_count(body, tree->team_size);
        pack_count(body, tree->depth);
        pack_vector(body, (branch->count - 1) * sizeof(struct placing));
        for (size_t k = 1; k < branch->count; k++) {
            put_u32(body, plan[placed[branch->first + k]].robot);
            put_u32(body, plan[placed[branch->first + k]].parent);
        }
        node_send_body(node, branch->child);
    }
    free(placed);
}

/* `plan` lists the robots below this one. */
static bool follow_plan(struct node *node, const struct placing *plan, size_t count)
{
    struct tree *tree = &node->rounds.tree;
    uint32_t *branch_of = NEW(uint32_t, count);
    tree->branches = NEW(struct branch, count);
    node->election.planned = true;
    node->election.hurried = 0;
    bool sound = find_branches(node, plan, count, branch_of);
    if (sound) {
        list_members(node, plan, count, branch_of);
        pass_plan_on(node, plan, count, branch_of);
        rounds_begin(node);
    }
    free(branch_of);
    return sound;
}

static int by_pair(const void *a, const void *b)
{
    return ORDER(*(const uint64_t *)a, *(const uint64_t *)b);
}

void tree_plan(struct node *node, struct bytes links)
{
    struct tree *tree = &node->rounds.tree;
    size_t arc_count = links.size / sizeof(uint32_t), count = 1;
    uint64_t *arcs = NEW(uint64_t, arc_count);
    for (size_t k = 0; k < arc_count; k += 2) {
        uint32_t a = take_u32(&links) % ROBOT_LIMIT, b = take_u32(&links) % ROBOT_LIMIT;
        arcs[k] = idmap_pair(a, b);
        arcs[k + 1] = idmap_pair(b, a);
    }
    sort_items(arcs, arc_count, sizeof *arcs, by_pair);
    struct idmap first_arc = {0}, depths = {0};
    for (uint32_t k = 0; k < arc_count; k++)
        idmap_claim(&first_arc, arcs[k] >> 32, k);

    /* Breadth first, so every robot uses a direct link to the root if it has one. */
    struct placing *plan = NEW(struct placing, first_arc.count + 1);
    plan[0].robot = node->endpoint.robot;
    idmap_claim(&depths, plan[0].robot, 0);
    for (size_t at = 0; at < count; at++) {
        uint32_t robot = plan[at].robot, depth = idmap_find(&depths, robot);
        tree->depth = depth;
        for (size_t k = idmap_find(&first_arc, robot); k < arc_count && arcs[k] >> 32 == robot; k++)
            if (idmap_find(&depths, (uint32_t)arcs[k]) == NONE) {
                idmap_claim(&depths, (uint32_t)arcs[k], depth + 1);
                plan[count++] = (struct placing){(uint32_t)arcs[k], robot};
            }
    }
    tree->team_size = count;
    if (!follow_plan(node, plan + 1, count - 1)) {
        node->refused++;
        election_restart(node);
        node->busy = true;
    }
    free(plan);
    free(arcs);
    idmap_free(&first_arc);
    idmap_free(&depths);
}

bool tree_take_plan(struct node *node, struct peer *peer, struct reader *body)
{
    struct tree *tree = &node->rounds.tree;
    size_t team_size = (size_t)read_count(body, ROBOT_LIMIT), count = 0;
    size_t depth = (size_t)read_count(body, ROBOT_LIMIT);
    struct bytes placings = read_vector(body, sizeof(struct placing), &count);
    if (!reader_check(body, node->election.echoed && !node->election.planned && count < team_size))
        return false;
    struct placing *plan = NEW(struct placing, count);
    for (size_t k = 0; k < count; k++) {
        plan[k].robot = take_u32(&placings) % ROBOT_LIMIT;
        plan[k].parent = take_u32(&placings);
    }
    *tree = (struct tree){.parent = peer, .team_size = team_size, .depth = depth};
    bool sound = follow_plan(node, plan, count);
    free(plan);
    return sound;
}

struct buffer *tree_report(struct tree *tree)
{
    tree->reports++;
    tree->self->reported = true;
    tree->self->report.size = 0;
    return &tree->self->report;
}

/* Reads a robot's id and its record. NULL if the robot is not in the subtree. */
static struct member *read_record(struct tree *tree, struct reader *records, struct bytes *record)
{
    uint32_t rank = idmap_find(&tree->rank, read_count(records, ROBOT_LIMIT - 1));
    *record = read_bytes(records);
    return reader_check(records, rank != NONE) ? &tree->members[rank] : NULL;
}

bool tree_take_up(struct node *node, struct peer *peer, struct reader *body)
{
    struct tree *tree = &node->rounds.tree;
    struct reader records = read_array(body);
    while (records.left) {
        struct bytes record;
        struct member *member = read_record(tree, &records, &record);
        if (!member || member->via != peer || member->reported)
            return false;
        buffer_set(&member->report, record.data, record.size);
        member->reported = true;
        tree->reports++;
    }
    return reader_ok(body);
}

bool tree_take_down(struct node *node, struct peer *peer, struct reader *body)
{
    struct tree *tree = &node->rounds.tree;
    struct reader records = read_array(body);
    if (!tree->sent_up || peer != tree->parent || records.left != 2 * tree->member_count)
        return false;
    while (records.left) {
        struct bytes record;
        struct member *member = read_record(tree, &records, &record);
        if (!member || !member->reported)
            return false;
        buffer_set(&member->verdict, record.data, record.size);
        member->reported = false;
    }
    tree_send_down(node);
    return true;
}

void tree_send_up(struct node *node)
{
    struct tree *tree = &node->rounds.tree;
    struct buffer *body = node_begin_body(node, BODY_UP, 1);
    pack_array(body, 2 * tree->member_count);
    for (size_t k = 0; k < tree->member_count; k++) {
        pack_count(body, tree->members[k].robot);
        pack_bytes(body, bytes_of(&tree->members[k].report));
    }
    tree->sent_up = true;
    node_send_body(node, tree->parent);
}

void tree_send_down(struct node *node)
{
    struct tree *tree = &node->rounds.tree;
    for (size_t b = 0; b < tree->branch_count; b++) {
        const struct branch *branch = &tree->branches[b];
        struct buffer *body = node_begin_body(node, BODY_DOWN, 1);
        pack_array(body, 2 * branch->count);
        for (size_t k = 0; k < branch->count; k++) {
            const struct member *member = &tree->members[tree->by_branch[branch->first + k]];
            pack_count(body, member->robot);
            pack_bytes(body, bytes_of(&member->verdict));
        }
        node_send_body(node, branch->child);
    }
    for (size_t k = 0; k < tree->member_count; k++)
        tree->members[k].reported = false;
    tree->reports = 0;
    tree->sent_up = false;
    tree->has_verdict = true;
}
