#include "team/tree.h"

#include "graph/ownership.h"

#include <assert.h>

/* A larger team gets its roster only if it needs it, since all of it goes to every robot. */
enum { ROSTER_ALWAYS_MOST = 64 };

struct placing {
    uint32_t robot, parent;
    uint32_t branch;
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

static int by_pair(const void *a, const void *b)
{
    return ORDER(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* Each link in both directions, as sorted pairs of robots. */
static uint64_t *list_arcs(struct bytes links, size_t *count)
{
    *count = links.size / sizeof(uint32_t);
    uint64_t *arcs = NEW(uint64_t, *count);
    for (size_t k = 0; k < *count; k += 2) {
        uint32_t a = take_u32(&links) % ROBOT_LIMIT, b = take_u32(&links) % ROBOT_LIMIT;
        arcs[k] = idmap_pair(a, b);
        arcs[k + 1] = idmap_pair(b, a);
    }
    sort_items(arcs, *count, sizeof *arcs, by_pair);
    return arcs;
}

/* Breadth first, so every robot uses a direct link to the root if it has one. */
struct plan tree_plan(uint32_t root, const struct echo *echo, struct buffer *placings)
{
    size_t arc_count = 0;
    uint64_t *arcs = list_arcs(echo->links, &arc_count);
    struct idmap first_arc = {0}, depths = {0};
    for (uint32_t k = 0; k < arc_count; k++)
        idmap_claim(&first_arc, arcs[k] >> 32, k);

    struct plan plan = {.team_size = 1, .features = echo->features};
    uint32_t *queue = NEW(uint32_t, first_arc.count + 1);
    queue[0] = root;
    idmap_claim(&depths, root, 0);
    placings->size = 0;
    for (size_t at = 0; at < plan.team_size; at++) {
        uint32_t robot = queue[at], depth = idmap_find(&depths, robot);
        plan.depth = depth;
        for (size_t k = idmap_find(&first_arc, robot); k < arc_count && arcs[k] >> 32 == robot;
             k++) {
            uint32_t next = (uint32_t)arcs[k];
            if (idmap_find(&depths, next) != NONE)
                continue;
            idmap_claim(&depths, next, depth + 1);
            queue[plan.team_size++] = next;
            put_u32(placings, next);
            put_u32(placings, robot);
        }
    }
    plan.placings = bytes_of(placings);
    plan.routed = echo->routed && plan.features & FEATURE_ROUTES;
    if (plan.routed || (plan.team_size <= ROSTER_ALWAYS_MOST && plan.features & FEATURE_ROUTES))
        plan.roster = echo->roster;
    free(queue);
    free(arcs);
    idmap_free(&first_arc);
    idmap_free(&depths);
    return plan;
}

/* Gives each placing its branch. Meanwhile `rank` maps a robot to its placing. */
static bool find_branches(struct tree *tree, const struct peers *peers, struct placing *placings,
                          size_t count)
{
    uint32_t self = peers->endpoint.robot;
    for (uint32_t k = 0; k < count; k++) {
        struct placing *placing = &placings[k];
        uint32_t above = idmap_find(&tree->rank, placing->parent);
        if (placing->robot == self || idmap_claim(&tree->rank, placing->robot, k) != k)
            return false;
        if (placing->parent == self && placing->robot != tree->parent &&
            peer_is_live(peers_find(peers, placing->robot))) {
            placing->branch = (uint32_t)tree->branch_count;
            tree->branches[tree->branch_count++].child = placing->robot;
        } else if (above != NONE) {
            placing->branch = placings[above].branch;
        } else {
            return false;
        }
        tree->branches[placing->branch].count++;
    }
    return true;
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct member *)a)->robot, ((const struct member *)b)->robot);
}

static void list_members(struct tree *tree, uint32_t self, const struct placing *placings,
                         size_t count)
{
    tree->member_count = count + 1;
    tree->members = NEW(struct member, tree->member_count);
    for (size_t k = 0; k < count; k++)
        tree->members[k] = (struct member){.robot = placings[k].robot,
                                           .via = tree->branches[placings[k].branch].child};
    tree->members[count] = (struct member){.robot = self, .via = NONE};
    sort_items(tree->members, tree->member_count, sizeof *tree->members, by_robot);
    idmap_clear(&tree->rank);
    for (uint32_t k = 0; k < tree->member_count; k++)
        idmap_claim(&tree->rank, tree->members[k].robot, k);
    tree->self = &tree->members[idmap_find(&tree->rank, self)];
}

/* Fills in `by_branch`, and returns the placings' positions in that same order. */
static uint32_t *sort_by_branch(struct tree *tree, const struct placing *placings, size_t count)
{
    uint32_t *sorted = NEW(uint32_t, count);
    tree->by_branch = NEW(uint32_t, count);
    for (size_t b = 0, first = 0; b < tree->branch_count; b++) {
        tree->branches[b].first = first;
        first += tree->branches[b].count;
        tree->branches[b].count = 0;
    }
    for (uint32_t k = 0; k < count; k++) {
        struct branch *branch = &tree->branches[placings[k].branch];
        size_t at = branch->first + branch->count++;
        sorted[at] = k;
        tree->by_branch[at] = idmap_find(&tree->rank, placings[k].robot);
    }
    return sorted;
}

static void pass_plan_on(struct tree *tree, struct peers *peers, struct plan plan,
                         const struct placing *placings, size_t count)
{
    uint32_t *sorted = sort_by_branch(tree, placings, count);
    struct buffer below = {0};
    for (size_t b = 0; b < tree->branch_count; b++) {
        const struct branch *branch = &tree->branches[b];
        below.size = 0;
        /* The branch's first placing is the child's own. */
        for (size_t k = 1; k < branch->count; k++) {
            put_u32(&below, placings[sorted[branch->first + k]].robot);
            put_u32(&below, placings[sorted[branch->first + k]].parent);
        }
        plan.placings = bytes_of(&below);
        plan_pack(&plan, &peers->body);
        peers_send(peers, branch->child, bytes_of(&peers->body));
    }
    buffer_free(&below);
    free(sorted);
}

bool tree_follow(struct tree *tree, struct peers *peers, uint32_t parent, const struct plan *plan)
{
    assert(tree->state == TREE_UNPLANNED);
    struct bytes vector = plan->placings;
    size_t count = vector.size / (2 * sizeof(uint32_t));
    struct placing *placings = NEW(struct placing, count);
    for (size_t k = 0; k < count; k++) {
        placings[k].robot = take_u32(&vector) % ROBOT_LIMIT;
        placings[k].parent = take_u32(&vector);
    }
    *tree = (struct tree){.state = TREE_GATHERING,
                          .parent = parent,
                          .team_size = plan->team_size,
                          .depth = plan->depth,
                          .features = plan->features & peers->endpoint.features,
                          .branches = NEW(struct branch, count)};
    bool sound = find_branches(tree, peers, placings, count);
    if (sound) {
        list_members(tree, peers->endpoint.robot, placings, count);
        pass_plan_on(tree, peers, *plan, placings, count);
    } else {
        tree_free(tree);
    }
    free(placings);
    return sound;
}

void tree_reset(struct tree *tree)
{
    assert(tree->state != TREE_UNPLANNED);
    for (size_t k = 0; k < tree->member_count; k++)
        tree->members[k].reported = false;
    tree->reports = 0;
    tree->state = TREE_GATHERING;
    tree->has_verdict = false;
}

struct buffer *tree_report(struct tree *tree)
{
    assert(tree->state == TREE_GATHERING && !tree->self->reported);
    tree->reports++;
    tree->self->reported = true;
    tree->self->report.size = 0;
    return &tree->self->report;
}

bool tree_has_reports(const struct tree *tree)
{
    return tree->state == TREE_GATHERING && tree->reports == tree->member_count;
}

/* NULL if the record is malformed, or its robot is not in the subtree. */
static struct member *read_record(struct tree *tree, struct reader *records, struct bytes *record)
{
    uint32_t rank = idmap_find(&tree->rank, record_read(records, record));
    return rank == NONE ? NULL : &tree->members[rank];
}

bool tree_take_up(struct tree *tree, uint32_t sender, struct reader *body)
{
    size_t count = 0;
    struct reader records = records_open(body, &count);
    for (size_t k = 0; k < count; k++) {
        struct bytes record;
        struct member *member = read_record(tree, &records, &record);
        if (!member || member->via != sender || member->reported)
            return false;
        buffer_set(&member->report, record.data, record.size);
        member->reported = true;
        tree->reports++;
    }
    return reader_ok(body);
}

bool tree_take_down(struct tree *tree, struct peers *peers, uint32_t sender, struct reader *body)
{
    size_t count = 0;
    struct reader records = records_open(body, &count);
    if (tree->state != TREE_WAITING || sender != tree->parent || count != tree->member_count)
        return false;
    for (size_t k = 0; k < count; k++) {
        struct bytes record;
        struct member *member = read_record(tree, &records, &record);
        if (!member || !member->reported)
            return false;
        buffer_set(&member->verdict, record.data, record.size);
        member->reported = false; /* so that a second record for it is noticed */
    }
    tree_send_down(tree, peers);
    return true;
}

void tree_send_up(struct tree *tree, struct peers *peers)
{
    assert(tree_has_reports(tree));
    tree->state = TREE_WAITING;
    if (tree->parent == NONE)
        return;
    records_begin(&peers->body, BODY_UP, tree->member_count);
    for (size_t k = 0; k < tree->member_count; k++)
        record_pack(&peers->body, tree->members[k].robot, bytes_of(&tree->members[k].report));
    peers_send(peers, tree->parent, bytes_of(&peers->body));
}

void tree_send_down(struct tree *tree, struct peers *peers)
{
    assert(tree->state == TREE_WAITING);
    for (size_t b = 0; b < tree->branch_count; b++) {
        const struct branch *branch = &tree->branches[b];
        records_begin(&peers->body, BODY_DOWN, branch->count);
        for (size_t k = 0; k < branch->count; k++) {
            const struct member *member = &tree->members[tree->by_branch[branch->first + k]];
            record_pack(&peers->body, member->robot, bytes_of(&member->verdict));
        }
        peers_send(peers, branch->child, bytes_of(&peers->body));
    }
    tree_reset(tree);
    tree->has_verdict = true;
}
