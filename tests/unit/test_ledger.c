/* One robot's ledger, without a team. */
#include "store/admission.h"
#include "store/purge.h"
#include "store/retractions.h"
#include "support.h"
#include "team/offers.h"

/* Robot 0 owns the ids below 100, and robot 1 the next hundred. */
static struct ledger empty_ledger(void)
{
    struct ledger ledger;
    ledger_init(&ledger, 2, 0);
    ledger_list_owner(&ledger, (struct id_range){0, 99, 0});
    ledger_list_owner(&ledger, (struct id_range){100, 199, 1});
    return ledger;
}

static struct graph chain(uint64_t first, uint64_t last)
{
    struct graph graph = {.dim = 2};
    double here[POSE_MAX], there[POSE_MAX];
    pose_identity(2, here);
    pose_from_coordinates(2, (double[]){1, 0, 0}, there);
    for (uint64_t id = first; id < last; id++)
        add_exact_edge(&graph, id, id + 1, here, there, 1, 1);
    return graph;
}

static bool add_chain(struct ledger *ledger, uint64_t first, uint64_t last)
{
    struct graph graph = chain(first, last);
    bool moved = ledger_add_graph(ledger, &graph);
    graph_free(&graph);
    return moved;
}

static bool takes_chain(const struct ledger *ledger, uint64_t first, uint64_t last, bool is_new)
{
    struct graph graph = chain(first, last);
    bool ok = ledger_check(ledger, &graph, is_new, &(struct error){0});
    graph_free(&graph);
    return ok;
}

TEST(edges_that_wait_are_released_by_their_own_pose_alone)
{
    struct ledger ledger = empty_ledger();
    const struct edge offered[] = {{100, 3}, {7, 101}, {3, 102}};
    add_chain(&ledger, 0, 1);
    for (size_t k = 0; k < COUNT_OF(offered); k++)
        ledger_add_edge(&ledger, &(struct edge_record){offered[k]});
    CHECK(!add_chain(&ledger, 1, 2) && ledger.waiting == 3);
    CHECK(add_chain(&ledger, 2, 4) && ledger.waiting == 1);
    CHECK(ledger.entries[1].j == 3 && ledger.entries[3].i == 3 && !entry_ready(&ledger.entries[2]));
    CHECK(add_chain(&ledger, 4, 7) && ledger.waiting == 0 && ledger.entries[2].i == 7);
    ledger_free(&ledger);
}

TEST(only_what_is_new_counts_against_the_limit)
{
    struct ledger ledger = empty_ledger();
    ledger.limit = 10;
    add_chain(&ledger, 0, 8);
    CHECK(takes_chain(&ledger, 0, 8, true) && takes_chain(&ledger, 0, 9, true));
    CHECK(!takes_chain(&ledger, 0, 10, true));
    CHECK(takes_chain(&ledger, 0, 20, false));
    ledger_free(&ledger);
}

static void take_back(struct ledger *ledger, uint64_t name)
{
    editions_raise(&ledger->editions, (struct amendment){name, 1});
    retractions_settle(ledger, NULL);
}

TEST(a_purge_is_due_only_while_something_may_go)
{
    struct ledger ledger = empty_ledger();
    add_chain(&ledger, 0, 5);
    take_back(&ledger, edge_name(2, &ledger.entries[4].edge, 0));
    CHECK(purge_ledger(&ledger) && ledger.entry_count == 4 && ledger.pose_count == 6);
    add_chain(&ledger, 6, 8);
    take_back(&ledger, pose_name(150));
    CHECK(!ledger.purge_due);
    take_back(&ledger, pose_name(5));
    CHECK(purge_ledger(&ledger) && ledger.pose_count == 8 && !ledger.purge_due);
    ledger_free(&ledger);
}

TEST(a_removed_edge_is_purged_when_the_last_offer_of_it_ends)
{
    for (int withdrawn = 0; withdrawn < 2; withdrawn++) {
        struct ledger ledger = empty_ledger();
        struct partner partner = {.robot = 1,
                                  .form = FORM_WHOLE,
                                  .takes_withdrawals = true,
                                  .agreement = {.told = true, .heard = true}};
        struct buffer records = {0};
        struct offer offer;
        bool news;
        add_chain(&ledger, 99, 100);
        ledger.entries->offered = ledger.entries->confirmed = true;
        take_back(&ledger, edge_name(2, &ledger.entries->edge, 0));
        CHECK(!purge_ledger(&ledger) && !ledger.purge_due);
        offers_make(&ledger, &partner, &records, &offer);
        CHECK(!purge_ledger(&ledger) && !ledger.purge_due);
        if (withdrawn)
            CHECK(offers_take(&ledger, &partner, &offer, &news));
        else
            offers_reset(&ledger, &partner);
        CHECK(purge_ledger(&ledger) && ledger.entry_count == 0);
        buffer_free(&records);
        ledger_free(&ledger);
    }
}

RUN_TESTS(CASE(edges_that_wait_are_released_by_their_own_pose_alone),
          CASE(only_what_is_new_counts_against_the_limit),
          CASE(a_purge_is_due_only_while_something_may_go),
          CASE(a_removed_edge_is_purged_when_the_last_offer_of_it_ends))
