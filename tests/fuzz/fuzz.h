/* What the libFuzzer targets share. */
#ifndef AMMPGO_TESTS_FUZZ_H
#define AMMPGO_TESTS_FUZZ_H

#include "graph/cube.h"
#include "graph/weights.h"
#include "sim/sim.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(bool condition)
{
    if (!condition)
        abort();
}

enum {
    VARIANT_FULL = 256,
    VARIANT_PRIORS = 512,
    VARIANT_COPIES = 1024,
    VARIANT_PARTING = 2048, /* robot 1 leaves for good, once the team has settled */
};

/* An input's first two bytes. The targets use the bits from 32 to 128 for choices of their own. */
static inline unsigned variant_of(const uint8_t *data)
{
    return data[0] | (unsigned)data[1] << 8;
}

/* A small team. The bits of a variant choose its dimension, method, links, robustness and cost. */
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

static inline void add_position(struct graph *graph, struct edge edge)
{
    double information[INFORMATION_MAX], identity[POSE_MAX];
    pose_identity(graph->dim, identity);
    copy_doubles(identity + rotation_size(graph->dim), edge.measured, graph->dim);
    pose_to_coordinates(graph->dim, identity, edge.measured);
    weights_to_information(graph->dim, 0, 4, information);
    information[1] = 1;
    require(weights_from_information(graph->dim, information, &edge, &(struct error){0}));
    graph_add_edge(graph, &edge, information);
}

/* A landmark of the last robot's that all see, and perhaps a FIX pose and GPS fixes. */
static inline void add_observations(struct graph *graph, bool priors)
{
    graph_vertex(graph, 9)->landmark = true;
    graph_vertex(graph, 4)->fixed = priors;
    for (uint64_t id = 0; id < 9; id += 3) {
        add_position(graph, (struct edge){id, 9, {1, 0.5}, .kind = EDGE_LANDMARK});
        if (priors)
            add_position(
                graph,
                (struct edge){
                    id, id, {(double)id / 6, 1}, .kind = EDGE_POSITION_PRIOR, .lever = {0.1}});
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
    settings.copies = variant & VARIANT_COPIES;
    if (variant & VARIANT_PARTING)
        require(faults_parse(&team->faults, FAULT_CUT, "1@1-", &(struct error){0}));
    cube_generate(&options, &team->graph);
    if (variant & VARIANT_FULL) {
        settings.cost = COST_FULL;
        settings.method = METHOD_TEAM;
        settings.rotation_information =
            variant & 2 ? INFORMATION_ON_QUATERNION : INFORMATION_ON_ANGLE;
        add_observations(&team->graph, variant & VARIANT_PRIORS);
    }
    for (size_t e = 0; variant & 8 && e < team->graph.edge_count; e++)
        if (!kind_is_prior(team->graph.edges[e].kind))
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
    faults_free(&team->faults);
    split_free(&team->split);
    graph_free(&team->graph);
}

#endif
