/* The simulator's missions: contacts, and batches that come at their times. */
#include "support.h"

enum { EACH = 20 };

TEST(contacts_allow_just_the_times_that_were_added_in_any_order)
{
    enum { ROBOTS = 5, TIMES = 4000 };
    static bool wanted[ROBOTS][ROBOTS][TIMES];
    struct contacts contacts = {0};
    struct random random = {1};
    for (int k = 0; k < 6000; k++) {
        uint32_t a = (uint32_t)random_below(&random, ROBOTS);
        uint32_t b = (uint32_t)(a + 1 + random_below(&random, ROBOTS - 1)) % ROBOTS;
        size_t from = random_below(&random, TIMES - 9), until = from + random_below(&random, 9);
        contacts_add(&contacts, a, b, (moment)from, (moment)until);
        for (size_t now = from; now < until; now++)
            wanted[a][b][now] = wanted[b][a][now] = true;
    }
    size_t beginnings = 0;
    for (uint32_t a = 0; a < ROBOTS; a++)
        for (uint32_t b = 0; b < ROBOTS; b++)
            for (moment now = 0; now < TIMES; now++) {
                CHECK(contacts_allow(&contacts, a, b, now) == wanted[a][b][now]);
                beginnings += a < b && wanted[a][b][now] && (!now || !wanted[a][b][now - 1]);
            }
    CHECK(contacts.count == beginnings);
    contacts_free(&contacts);
}

/* Two robots, each of which gets a pose a second. */
struct outing {
    struct graph graph;
    struct trial trial;
    struct script script;
};

static void outing_init(struct outing *outing)
{
    outing->graph = small_cube(2, (size_t)2 * EACH, 1);
    trial_init(&outing->trial, &outing->graph, 2, LINKS_ALL);
    outing->trial.settings.copies = false;
    outing->script = (struct script){.graph = &outing->graph};
    script_at_rate(&outing->script, &outing->trial.split.ownership, 1, HANDOUT_LATER);
}

static void outing_start(struct outing *outing)
{
    struct trial *trial = &outing->trial;
    trial->sim = sim_new_mission(&trial->split, &trial->settings, &trial->faults, &outing->script);
}

static void outing_free(struct outing *outing)
{
    trial_free(&outing->trial);
    script_free(&outing->script);
    graph_free(&outing->graph);
}

static const struct ledger *ledger_at(struct outing *outing, uint32_t robot, double seconds)
{
    struct error error;
    CHECK(sim_run_until(outing->trial.sim, moment_of(seconds), &error));
    return node_ledger(sim_node(outing->trial.sim, robot));
}

TEST(an_edge_between_robots_goes_once_to_the_one_with_the_later_pose)
{
    struct outing outing;
    size_t edges = 0, shared = 0;
    outing_init(&outing);
    for (size_t k = 0; k < outing.script.count; k++) {
        const struct cue *cue = &outing.script.cues[k];
        if (cue->edge == NONE)
            continue;
        const struct edge *edge = &outing.graph.edges[cue->edge];
        uint64_t later = edge->from % EACH > edge->to % EACH ? edge->from : edge->to;
        CHECK(cue->robot == later / EACH && cue->time == (moment)(later % EACH) * SECOND);
        edges++;
        shared += edge->from / EACH != edge->to / EACH;
    }
    CHECK(edges == outing.graph.edge_count && shared > 1);
    outing_free(&outing);
}

TEST(a_crash_loses_no_batch_and_those_that_fell_due_come_afterwards)
{
    struct outing outing;
    outing_init(&outing);
    trial_fault(&outing.trial, FAULT_CRASH, "1@5.1-9.5");
    outing_start(&outing);
    CHECK(ledger_at(&outing, 1, 4.9)->pose_count == 5);
    CHECK(ledger_at(&outing, 0, 7)->pose_count == 8 && !sim_node(outing.trial.sim, 1));
    CHECK(ledger_at(&outing, 1, 9.5)->pose_count == 10);
    double optimum = certified_optimum(&outing.graph);
    CHECK_RELATIVE(trial_run(&outing.trial), optimum, 1e-7);
    outing_free(&outing);
}

TEST(a_lost_disk_takes_the_earlier_batches_for_good)
{
    struct outing outing;
    outing_init(&outing);
    outing.trial.faults.by_contacts = true;
    trial_fault(&outing.trial, FAULT_WIPE, "1@5.1-9.5");
    trial_fault(&outing.trial, FAULT_CRASH, "1@12.1-12.5");
    outing_start(&outing);
    const struct ledger *ledger = ledger_at(&outing, 1, 13);
    CHECK(idmap_find(&ledger->pose_index, EACH) == NONE);
    for (uint64_t step = 6; step <= 13; step++)
        CHECK(idmap_find(&ledger->pose_index, EACH + step) != NONE);
    outing_free(&outing);
}

TEST(robots_hear_each_other_only_during_a_contact)
{
    struct outing outing;
    outing_init(&outing);
    outing.trial.faults.by_contacts = true;
    contacts_add(&outing.trial.faults.contacts, 1, 0, 30 * SECOND, 45 * SECOND);
    outing_start(&outing);
    const double times[] = {29.9, 44, 70};
    for (size_t k = 0; k < COUNT_OF(times); k++) {
        ledger_at(&outing, 0, times[k]);
        CHECK(node_reaches(sim_node(outing.trial.sim, 0), 1) == (k == 1));
    }
    outing_free(&outing);
}

TEST(a_batch_that_a_robot_refuses_fails_the_run)
{
    struct outing outing;
    struct error error;
    outing_init(&outing);
    script_add(&outing.script, (struct cue){2500 * MILLISECOND, 1, NONE, 0});
    script_sort(&outing.script);
    outing_start(&outing);
    CHECK(!sim_run(outing.trial.sim, NULL, NULL, &error));
    CHECK_CONTAINS(error.text, "robot 1 refused its measurements of 2.5 s: edge 0 -> 1 touches no");
    outing_free(&outing);
}

RUN_TESTS(CASE(contacts_allow_just_the_times_that_were_added_in_any_order),
          CASE(an_edge_between_robots_goes_once_to_the_one_with_the_later_pose),
          CASE(a_crash_loses_no_batch_and_those_that_fell_due_come_afterwards),
          CASE(a_lost_disk_takes_the_earlier_batches_for_good),
          CASE(robots_hear_each_other_only_during_a_contact),
          CASE(a_batch_that_a_robot_refuses_fails_the_run))
