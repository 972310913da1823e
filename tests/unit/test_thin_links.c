/* Links that are too poor for rounds, in the simulator. */
#include "support.h"

enum { ROBOTS = 4 };

#define SLOW (600 * MILLISECOND) /* one way */

struct scene {
    struct graph graph;
    struct trial trial;
    double optimum;
};

static void scene_init(struct scene *scene, uint64_t seed)
{
    scene->graph = small_cube(2 + seed % 2, 160, seed);
    scene->optimum = certified_optimum(&scene->graph);
    trial_init(&scene->trial, &scene->graph, ROBOTS, LINKS_ALL);
    scene->trial.settings.copies = true;
    scene->trial.faults.seed = seed;
}

static void scene_free(struct scene *scene)
{
    trial_free(&scene->trial);
    graph_free(&scene->graph);
}

static size_t count_thin(const struct trial *trial)
{
    size_t ends = 0;
    for (uint32_t robot = 0; robot < ROBOTS; robot++) {
        const struct node *node = sim_node(trial->sim, robot);
        for (size_t k = 0; node && k < node_link_count(node); k++)
            ends += node_link(node, k)->state == LINK_LIVE && node_link(node, k)->thin;
    }
    return ends / 2;
}

/* The virtual time that a team takes over such a network. */
static moment time_to_optimum(uint64_t seed, moment delay, double loss, bool copies)
{
    struct scene scene;
    scene_init(&scene, seed);
    scene.trial.settings.copies = copies;
    scene.trial.faults.delay = delay;
    scene.trial.faults.loss = loss;
    CHECK_RELATIVE(trial_run(&scene.trial), scene.optimum, 1e-6);
    CHECK((count_thin(&scene.trial) > 0) == copies);
    moment time = sim_now(scene.trial.sim);
    scene_free(&scene);
    return time;
}

TEST(a_slow_or_lossy_network_holds_nobody_back)
{
    for (uint64_t seed = 0; seed < 4; seed++) {
        moment delay = seed < 2 ? SLOW : 50 * MILLISECOND;
        double loss = seed < 2 ? 0 : 0.4;
        CHECK(2 * time_to_optimum(seed, delay, loss, true) <
              time_to_optimum(seed, delay, loss, false));
    }
}

TEST(a_fair_link_stays_in_the_team_through_a_cut)
{
    struct scene scene;
    scene_init(&scene, 1);
    scene.trial.faults.delay = 100 * MILLISECOND;
    trial_fault(&scene.trial, FAULT_CUT, "0@3-4.5");
    trial_fault(&scene.trial, FAULT_CUT, "1@10-30");
    for (moment time = 0; time < 60 * SECOND; time += SECOND / 4) {
        trial_run_until(&scene.trial, time);
        CHECK(count_thin(&scene.trial) == 0);
    }
    CHECK_RELATIVE(trial_run(&scene.trial), scene.optimum, 1e-6);
    scene_free(&scene);
}

TEST(a_link_that_recovers_joins_the_team_again)
{
    struct scene scene;
    scene_init(&scene, 2);
    scene.trial.faults.loss = 0.4;
    trial_run_until(&scene.trial, 30 * SECOND);
    CHECK(count_thin(&scene.trial) == ROBOTS * (ROBOTS - 1) / 2);
    scene.trial.faults.loss = 0;
    trial_run_until(&scene.trial, 200 * SECOND);
    CHECK(count_thin(&scene.trial) == 0 && trial_status(&scene.trial, 0).team_size == ROBOTS);
    CHECK_RELATIVE(trial_cost(&scene.trial), scene.optimum, 1e-6);
    scene_free(&scene);
}

TEST(a_chain_of_thin_links_is_whole_until_its_end_goes)
{
    struct scene scene;
    scene_init(&scene, 3);
    scene.trial.faults.delay = SLOW;
    trial_fault(&scene.trial, FAULT_CUT, "0-1:3@0");
    trial_fault(&scene.trial, FAULT_CRASH, "3@100");
    trial_run_until(&scene.trial, 99 * SECOND);
    CHECK_RELATIVE(trial_cost(&scene.trial), scene.optimum, 1e-6);
    for (uint32_t robot = 0; robot < ROBOTS; robot++) {
        struct node_status status = trial_status(&scene.trial, robot);
        CHECK(status.whole && status.state == NODE_CONVERGED && status.team_size == 1);
    }
    trial_run_until(&scene.trial, 160 * SECOND);
    for (uint32_t robot = 0; robot + 1 < ROBOTS; robot++)
        CHECK(!trial_status(&scene.trial, robot).whole);
    scene_free(&scene);
}

TEST(a_team_that_cannot_stand_in_keeps_its_poor_links)
{
    for (int full = 0; full < 2; full++) {
        struct scene scene;
        scene_init(&scene, 4);
        scene.trial.faults.delay = SLOW;
        if (full)
            scene.trial.settings.copies_limit = 1000;
        else
            scene.trial.faults.first_release = 1 << 3;
        CHECK_RELATIVE(trial_run(&scene.trial), scene.optimum, 1e-6);
        CHECK(trial_status(&scene.trial, 0).team_size == ROBOTS);
        scene_free(&scene);
    }
}

RUN_TESTS(CASE(a_slow_or_lossy_network_holds_nobody_back),
          CASE(a_fair_link_stays_in_the_team_through_a_cut),
          CASE(a_link_that_recovers_joins_the_team_again),
          CASE(a_chain_of_thin_links_is_whole_until_its_end_goes),
          CASE(a_team_that_cannot_stand_in_keeps_its_poor_links))
