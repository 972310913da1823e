#include "library/handles.h"
#include "sim/sim.h"

static bool take_options(const ammpgo_options *options, struct settings *settings,
                         struct error *error)
{
    settings->robust = options->robust != 0;
    settings->probability =
        options->probability == 0 ? settings->probability : options->probability;
    settings->tolerance = options->tolerance == 0 ? settings->tolerance : options->tolerance;
    settings->rounds =
        options->max_rounds ? LESSER(options->max_rounds, ROUNDS_LIMIT) : settings->rounds;
    if (!(settings->probability >= PROBABILITY_LEAST && settings->probability <= PROBABILITY_MOST))
        return REFUSE(error, "the probability must be at least %g and below 1", PROBABILITY_LEAST);
    if (!(settings->tolerance >= TOLERANCE_LEAST && settings->tolerance <= 1))
        return REFUSE(error, "the tolerance must be from %g to 1", TOLERANCE_LEAST);
    return options->robots <= TEAM_LIMIT ||
           REFUSE(error, "a team has at most %d robots", TEAM_LIMIT);
}

static void take_result(ammpgo_graph *handle, const struct result *gathered, ammpgo_result *result)
{
    struct graph *graph = &handle->graph;
    struct solution solution;
    struct settings settings = settings_defaults();
    solution_assemble(&solution, graph, gathered, &settings);
    for (size_t i = 0; i < graph->vertex_count; i++)
        graph_set_vertex(graph, graph->vertices[i].id, solution.coordinates + i * COORDINATES_MAX);
    free(handle->rejected);
    handle->rejected =
        memory_clone(solution.rejected, handle->rejected_size = graph->edge_count, sizeof(bool));
    if (result)
        *result = (ammpgo_result){.converged = gathered->converged,
                                  .cost = solution.cost,
                                  .rounds = gathered->start_rounds + gathered->rounds,
                                  .rejected = solution.rejected_count,
                                  .components = solution.components};
    solution_free(&solution);
}

int ammpgo_solve(ammpgo_graph *graph, const ammpgo_options *options, ammpgo_result *result,
                 ammpgo_error *error)
{
    struct error cause;
    struct settings settings = settings_defaults();
    if (options && !take_options(options, &settings, &cause))
        return conclude(false, &cause, error);

    struct split split;
    struct faults none = {0};
    struct result gathered = {0};
    graph_sort(&graph->graph);
    split_by_ranges(&split, &graph->graph, options && options->robots ? options->robots : 1);
    split_divide(&split, &graph->graph, LINKS_HUB);
    struct sim *sim = sim_new(&split, &settings, &none);
    bool ok = sim_run(sim, NULL, NULL, &cause);
    if (ok) {
        sim_result(sim, &gathered);
        take_result(graph, &gathered, result);
    }
    result_free(&gathered);
    sim_free(sim);
    split_free(&split);
    return conclude(ok, &cause, error);
}
