/* What the libFuzzer targets share. */
#ifndef AMMPGO_TESTS_FUZZ_H
#define AMMPGO_TESTS_FUZZ_H

#include "graph/cube.h"
#include "sim/sim.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool condition)
{
    if (!condition)
        abort();
}

/* A small team. The bits of `variant` choose its dimension, method, links and robustness. */
struct small_team {
    struct graph graph;
    struct split split;
    struct faults faults;
    struct sim *sim;
};

/* Leaves only the links of the robot in the middle, so the other two share edges through it. */
static inline void small_team_thin_out(struct small_team *team, uint32_t middle)
{
    for (uint32_t robot = 0; robot < team->split.robots; robot++)
        if (robot != middle) {
            team->split.parts[robot].peers[0] = middle;
            team->split.parts[robot].peer_count = 1;
        }
}

static inline void small_team_start(struct small_team *team, unsigned variant)
{
    struct cube_options options = cube_defaults();
    struct settings settings = settings_defaults();
    options.dim = 2 + variant % 2;
    options.side = 2;
    options.poses = 9;
    options.closure_probability = 0.3;
    settings.method = variant & 2 ? METHOD_AMM : METHOD_TEAM;
    settings.robust = variant & 4;
    settings.rounds = 12;
    team->faults = (struct faults){.delay = MILLISECOND};
    cube_generate(&options, &team->graph);
    for (size_t e = 0; variant & 8 && e < team->graph.edge_count; e++)
        team->graph.edges[e].listing = LISTED_BY_TO;
    split_by_ranges(&team->split, &team->graph, 3);
    split_divide(&team->split, &team->graph, variant & 16 ? LINKS_ALL : LINKS_HUB);
    if (variant & 16)
        small_team_thin_out(team, variant % 2);
    team->sim = sim_new(&team->split, &settings, &team->faults);
}

/* Runs for a while, and requires that no robot publishes a pose that is not finite. */
static inline void small_team_finish(struct small_team *team, size_t steps)
{
    while (steps-- && !sim_done(team->sim) && sim_step(team->sim)) {
    }
    struct result result;
    sim_result(team->sim, &result);
    for (size_t i = 0; i < result.poses.vertex_count; i++)
        require(isfinite(
            dot(COORDINATES_MAX, result.poses.vertices[i].value, result.poses.vertices[i].value)));
    result_free(&result);
    sim_free(team->sim);
    split_free(&team->split);
    graph_free(&team->graph);
}

#endif
