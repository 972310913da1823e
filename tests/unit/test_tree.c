/* Planning the spanning tree, and the reports and verdicts that go through it. */
#include "team/tree.h"
#include "wire/ranges.h"
#include "wires.h"

struct forest {
    struct wires *wires;
    struct tree trees[WIRES_MOST];
};

static void forest_free(struct forest *forest)
{
    for (size_t robot = 0; robot < forest->wires->count; robot++)
        tree_free(&forest->trees[robot]);
    wires_free(forest->wires);
}

static void deliver_all(struct forest *forest)
{
    for (struct delivery delivery; wires_deliver(forest->wires, &delivery);) {
        struct tree *tree = &forest->trees[delivery.to];
        struct peers *peers = &forest->wires->peers[delivery.to];
        struct plan plan;
        if (delivery.kind == BODY_PLAN)
            CHECK(plan_read(&delivery.body, &plan) &&
                  tree_follow(tree, peers, delivery.from, &plan));
        else if (delivery.kind == BODY_UP)
            CHECK(tree_take_up(tree, delivery.from, &delivery.body));
        else
            CHECK(tree_take_down(tree, peers, delivery.from, &delivery.body));
        if (delivery.to && tree_has_reports(tree))
            tree_send_up(tree, peers);
    }
}

/* Robot 0 plans a tree over the live links, and all follow it. */
static void plant(struct forest *forest)
{
    struct buffer links = {0}, placings = {0};
    for (uint32_t a = 0; a < forest->wires->count; a++)
        for (uint32_t b = a + 1; b < forest->wires->count; b++)
            if (wires_is_live(forest->wires, a, b)) {
                put_u32(&links, a);
                put_u32(&links, b);
            }
    struct echo echo = {.links = bytes_of(&links), .features = FEATURE_REVISIONS};
    struct plan plan = tree_plan(0, &echo, &placings);
    CHECK(tree_follow(&forest->trees[0], &forest->wires->peers[0], NONE, &plan));
    deliver_all(forest);
    buffer_free(&links);
    buffer_free(&placings);
}

static void plant_at_random(struct forest *forest, uint64_t seed)
{
    *forest = (struct forest){.wires = wires_new(1 + seed % WIRES_MOST, seed)};
    wires_connect(forest->wires, 0.1 * (double)(seed % 5));
    plant(forest);
}

/* Robot 0 has the children 1 and 3, and robot 1 has the child 2. */
static void plant_fork(struct forest *forest)
{
    *forest = (struct forest){.wires = wires_new(4, 0)};
    wires_set_link(forest->wires, 0, 1, true);
    wires_set_link(forest->wires, 1, 2, true);
    wires_set_link(forest->wires, 0, 3, true);
    plant(forest);
}

/* Each robot above this one lists it, by way of the right child. Returns how many those are. */
static uint32_t check_ancestors(const struct forest *forest, uint32_t robot)
{
    uint32_t hops = 0;
    for (uint32_t child = robot; child != 0; child = forest->trees[child].parent, hops++) {
        uint32_t parent = forest->trees[child].parent;
        CHECK(hops < WIRES_MOST && wires_is_live(forest->wires, child, parent));
        const struct tree *above = &forest->trees[parent];
        uint32_t rank = idmap_find(&above->rank, robot);
        CHECK(rank != NONE && above->members[rank].via == child);
    }
    return hops;
}

TEST(the_tree_is_the_shallowest_and_each_robot_knows_its_subtree)
{
    for (uint64_t seed = 0; seed < 120; seed++) {
        struct forest forest;
        uint32_t distances[WIRES_MOST];
        size_t depth = 0, listed = 0, expected = 0;
        plant_at_random(&forest, seed);
        wires_distances(forest.wires, 0, distances);
        for (uint32_t robot = 0; robot < forest.wires->count; robot++) {
            const struct tree *tree = &forest.trees[robot];
            CHECK(tree->state == TREE_GATHERING && tree->self->robot == robot);
            CHECK(tree->team_size == forest.wires->count && tree->depth == forest.trees->depth);
            CHECK(tree->features == FEATURE_REVISIONS);
            CHECK(check_ancestors(&forest, robot) == distances[robot]);
            for (size_t m = 1; m < tree->member_count; m++)
                CHECK(tree->members[m - 1].robot < tree->members[m].robot);
            depth = GREATER(depth, distances[robot]);
            listed += tree->member_count;
            expected += distances[robot] + 1;
        }
        CHECK(forest.trees->depth == depth && listed == expected);
        forest_free(&forest);
    }
}

static uint32_t number_in(const struct buffer *record)
{
    struct bytes bytes = bytes_of(record);
    CHECK(bytes.size == sizeof(uint32_t));
    return take_u32(&bytes);
}

static void make_trip(struct forest *forest, uint32_t trip)
{
    struct tree *root = &forest->trees[0];
    for (uint32_t robot = 0; robot < forest->wires->count; robot++) {
        struct tree *tree = &forest->trees[robot];
        CHECK(!tree_has_reports(root));
        put_u32(tree_report(tree), 100 * trip + robot);
        if (robot && tree_has_reports(tree))
            tree_send_up(tree, &forest->wires->peers[robot]);
        deliver_all(forest);
    }
    CHECK(tree_has_reports(root));
    tree_send_up(root, &forest->wires->peers[0]);
    for (uint32_t m = 0; m < root->member_count; m++) {
        CHECK(number_in(&root->members[m].report) == 100 * trip + m);
        root->members[m].verdict.size = 0;
        put_u32(&root->members[m].verdict, 1000 * trip + m);
    }
    tree_send_down(root, &forest->wires->peers[0]);
    deliver_all(forest);
    for (uint32_t robot = 0; robot < forest->wires->count; robot++) {
        struct tree *tree = &forest->trees[robot];
        CHECK(tree->has_verdict && number_in(&tree->self->verdict) == 1000 * trip + robot);
        tree->has_verdict = false;
    }
}

TEST(every_report_reaches_the_root_and_every_verdict_its_robot_in_one_message_a_link)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct forest forest;
        plant_at_random(&forest, seed);
        for (uint32_t trip = 1; trip <= 3; trip++) {
            forest.wires->delivered = 0;
            make_trip(&forest, trip);
            CHECK(forest.wires->delivered == 2 * (forest.wires->count - 1));
        }
        forest_free(&forest);
    }
}

TEST(a_plan_that_is_no_tree_over_live_links_is_refused)
{
    /* Pairs of a robot and its parent, for robot 1, whose live links are to 0 and 2. */
    static const uint32_t plans[][4] = {
        {2, 1, 3, 2}, /* the sound one */
        {2, 1, 3, 1}, /* a child with no link */
        {2, 1, 2, 1}, /* a robot twice */
        {3, 2, 2, 1}, /* a child before its parent */
        {2, 1, 1, 2}, /* the robot below itself */
        {2, 1, 0, 1}, /* its parent as its child */
        {2, 3, 3, 2}, /* a circle */
    };
    for (size_t k = 0; k < COUNT_OF(plans); k++) {
        struct forest forest = {.wires = wires_new(4, 0)};
        struct buffer placings = {0};
        wires_set_link(forest.wires, 0, 1, true);
        wires_set_link(forest.wires, 1, 2, true);
        for (size_t at = 0; at < 4; at++)
            put_u32(&placings, plans[k][at]);
        struct plan plan = {.team_size = 4, .depth = 3, .placings = bytes_of(&placings)};
        CHECK(tree_follow(&forest.trees[1], &forest.wires->peers[1], 0, &plan) == !k);
        CHECK((forest.trees[1].state == TREE_GATHERING) == !k);
        CHECK((forest.wires->queues[1][2].size > 0) == !k);
        buffer_free(&placings);
        forest_free(&forest);
    }
}

/* Whether robot `to` takes an up or a down with records for these robots, given as digits. */
static bool takes(struct forest *forest, enum body_kind kind, uint32_t from, uint32_t to,
                  const char *robots)
{
    struct buffer *out = &forest->wires->body;
    records_begin(out, kind, strlen(robots));
    for (; *robots; robots++)
        record_pack(out, (uint32_t)(*robots - '0'), (struct bytes){"x", 1});
    struct reader body = decoder_open(&forest->wires->decoder, bytes_of(out));
    read_skip(&body);
    if (kind == BODY_UP)
        return tree_take_up(&forest->trees[to], from, &body);
    return tree_take_down(&forest->trees[to], &forest->wires->peers[to], from, &body);
}

TEST(a_report_counts_once_and_only_from_the_child_that_leads_to_its_robot)
{
    struct forest forest;
    plant_fork(&forest);
    CHECK(!takes(&forest, BODY_UP, 3, 0, "2") && !takes(&forest, BODY_UP, 3, 0, "0"));
    CHECK(!takes(&forest, BODY_UP, 3, 0, "7") && !takes(&forest, BODY_UP, 0, 1, "0"));
    CHECK(takes(&forest, BODY_UP, 1, 0, "12") && !takes(&forest, BODY_UP, 1, 0, "12"));
    tree_reset(&forest.trees[0]);
    make_trip(&forest, 1);
    forest_free(&forest);
}

TEST(a_verdict_counts_only_from_the_parent_after_the_reports_and_for_the_whole_subtree)
{
    static const struct {
        uint32_t from;
        const char *robots;
    } downs[] = {{0, "12"}, {2, "12"}, {0, "1"}, {0, "11"}, {0, "13"}, {0, "123"}};
    for (size_t k = 0; k < COUNT_OF(downs); k++) {
        struct forest forest;
        plant_fork(&forest);
        CHECK(!takes(&forest, BODY_DOWN, 0, 1, "12"));
        tree_report(&forest.trees[1]);
        CHECK(takes(&forest, BODY_UP, 2, 1, "2"));
        tree_send_up(&forest.trees[1], &forest.wires->peers[1]);
        CHECK(takes(&forest, BODY_DOWN, downs[k].from, 1, downs[k].robots) == !k);
        CHECK(forest.trees[1].has_verdict == !k);
        forest_free(&forest);
    }
}

static struct plan plan_star(uint32_t robots, uint32_t features, bool routed)
{
    static const char roster[RANGE_SIZE];
    struct buffer links = {0}, placings = {0};
    for (uint32_t robot = 1; robot < robots; robot++) {
        put_u32(&links, 0);
        put_u32(&links, robot);
    }
    struct echo echo = {bytes_of(&links), features, {roster, sizeof roster}, routed};
    struct plan plan = tree_plan(0, &echo, &placings);
    CHECK(plan.team_size == robots && plan.depth == 1);
    plan.placings = (struct bytes){0};
    buffer_free(&links);
    buffer_free(&placings);
    return plan;
}

TEST(the_roster_goes_to_a_small_team_and_to_one_that_needs_routes_and_can_use_them)
{
    CHECK(plan_star(5, FEATURES_ALL, false).roster.size &&
          !plan_star(5, FEATURES_ALL, false).routed);
    CHECK(!plan_star(100, FEATURES_ALL, false).roster.size);
    CHECK(plan_star(100, FEATURES_ALL, true).roster.size &&
          plan_star(100, FEATURES_ALL, true).routed);
    CHECK(!plan_star(5, 0, true).roster.size && !plan_star(5, 0, true).routed);
}

RUN_TESTS(CASE(the_tree_is_the_shallowest_and_each_robot_knows_its_subtree),
          CASE(every_report_reaches_the_root_and_every_verdict_its_robot_in_one_message_a_link),
          CASE(a_plan_that_is_no_tree_over_live_links_is_refused),
          CASE(a_report_counts_once_and_only_from_the_child_that_leads_to_its_robot),
          CASE(a_verdict_counts_only_from_the_parent_after_the_reports_and_for_the_whole_subtree),
          CASE(the_roster_goes_to_a_small_team_and_to_one_that_needs_routes_and_can_use_them))
