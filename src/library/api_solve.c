#include "graph/costs.h"
#include "graph/weights.h"
#include "library/handles.h"
#include "sim/sim.h"
#include "solver/covariance.h"

#include "graph/ownership.h"

_Static_assert(offsetof(ammpgo_options, reserved[7]) - offsetof(ammpgo_options, cost_function) ==
                       64 &&
                   offsetof(ammpgo_result, reserved[6]) - offsetof(ammpgo_result, chi2) == 64,
               "new fields only take the place of reserved ones");

static bool choose_cost(const ammpgo_graph *graph, const ammpgo_options *options,
                        struct settings *settings, struct error *error)
{
    int cost = options ? options->cost_function : AMMPGO_COST_AUTO;
    int convention = options ? options->rotation_information : AMMPGO_ON_ANGLE;
    if (cost < AMMPGO_COST_AUTO || cost > AMMPGO_COST_FULL)
        return REFUSE(error, "%d is not a cost function", cost);
    if (convention != AMMPGO_ON_ANGLE && convention != AMMPGO_ON_QUATERNION)
        return REFUSE(error, "%d is not a kind of rotation information", convention);
    bool full = cost == AMMPGO_COST_AUTO ? graph->recorded || graph_needs_full_cost(&graph->graph)
                                         : cost == AMMPGO_COST_FULL;
    settings->cost = full ? COST_FULL : COST_CHORDAL;
    settings->rotation_information =
        convention == AMMPGO_ON_ANGLE ? INFORMATION_ON_ANGLE : INFORMATION_ON_QUATERNION;
    return true;
}

/* Sorts the graph, and returns it, or else `part` with what the cost uses of it. */
static const struct graph *part_in_use(ammpgo_graph *handle, enum cost_function cost,
                                       struct graph *part)
{
    handle_sort(handle);
    *part = (struct graph){0};
    if (cost == COST_FULL || graph_is_chordal(&handle->graph))
        return &handle->graph;
    graph_chordal_part(&handle->graph, part);
    return part;
}

static bool is_used(const struct edge *edge, enum cost_function cost)
{
    return cost == COST_FULL || edge_is_chordal(edge);
}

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

static void take_result(ammpgo_graph *handle, const struct graph *used,
                        const struct settings *settings, const struct result *gathered,
                        ammpgo_result *result)
{
    struct graph *graph = &handle->graph;
    struct solution solution;
    solution_assemble(&solution, used, gathered, settings);
    for (size_t i = 0; i < used->vertex_count; i++)
        graph_set_vertex(graph, used->vertices[i].id, solution.coordinates + i * COORDINATES_MAX);
    free(handle->rejected);
    handle->rejected = NEW(bool, handle->rejected_size = graph->edge_count);
    for (size_t e = 0, at = 0; e < graph->edge_count; e++)
        handle->rejected[e] = is_used(&graph->edges[e], settings->cost) && solution.rejected[at++];
    if (result)
        *result = (ammpgo_result){
            .converged = gathered->converged,
            .cost = solution.cost,
            .rounds = gathered->start_rounds + gathered->rounds,
            .rejected = solution.rejected_count,
            .components = solution.components,
            .chi2 = solution.chi2,
            .cost_function = settings->cost == COST_FULL ? AMMPGO_COST_FULL : AMMPGO_COST_CHORDAL};
    solution_free(&solution);
}

static bool check_usable(const struct graph *graph, enum cost_function cost, struct error *error)
{
    for (size_t e = 0; e < graph->edge_count; e++)
        if (is_used(&graph->edges[e], cost))
            return true;
    return !graph->edge_count || REFUSE(error, "the chordal cost can use none of the measurements");
}

int ammpgo_solve(ammpgo_graph *graph, const ammpgo_options *options, ammpgo_result *result,
                 ammpgo_error *error)
{
    struct error cause;
    struct settings settings = settings_defaults();
    if ((options && !take_options(options, &settings, &cause)) ||
        !choose_cost(graph, options, &settings, &cause) ||
        !check_usable(&graph->graph, settings.cost, &cause))
        return conclude(false, &cause, error);

    struct split split;
    struct faults none = {0};
    struct result gathered = {0};
    struct graph part;
    const struct graph *used = part_in_use(graph, settings.cost, &part);
    split_by_ranges(&split, used, options && options->robots ? options->robots : 1);
    split_divide(&split, used, LINKS_HUB);
    struct sim *sim = sim_new(&split, &settings, &none);
    bool ok = sim_run(sim, NULL, NULL, &cause);
    if (ok) {
        sim_result(sim, &gathered);
        take_result(graph, used, &settings, &gathered, result);
    }
    result_free(&gathered);
    sim_free(sim);
    split_free(&split);
    graph_free(&part);
    return conclude(ok, &cause, error);
}

int ammpgo_find_covariances(ammpgo_graph *graph, const ammpgo_options *options, ammpgo_error *error)
{
    struct error cause;
    struct settings settings = settings_defaults();
    if (!choose_cost(graph, options, &settings, &cause))
        return conclude(false, &cause, error);

    struct graph part;
    const struct graph *used = part_in_use(graph, settings.cost, &part), *whole = &graph->graph;
    size_t size = information_size(whole->dim);
    bool *rejected = NEW(bool, used->edge_count);
    for (size_t e = 0, at = 0; e < graph->rejected_size; e++)
        if (is_used(&whole->edges[e], settings.cost))
            rejected[at++] = graph->rejected[e];
    double *poses = graph_poses(used);
    double *marginals =
        covariance_marginals(used, poses, rejected, settings.cost, settings.rotation_information);
    graph->covariances = NEW(double, (whole->vertex_count * size));
    for (size_t i = 0; i < whole->vertex_count; i++) {
        uint32_t at = graph_find(used, whole->vertices[i].id);
        if (at != NONE)
            copy_doubles(graph->covariances + i * size, marginals + at * size, size);
        else
            weights_to_information(whole->dim,
                                   whole->dim == 2 ? VARIANCE_UNMEASURED : VARIANCE_UNMEASURED / 2,
                                   VARIANCE_UNMEASURED, graph->covariances + i * size);
    }
    free(marginals);
    free(poses);
    free(rejected);
    graph_free(&part);
    return AMMPGO_OK;
}

int ammpgo_graph_get_covariance(const ammpgo_graph *graph, uint64_t id, double covariance[21],
                                ammpgo_error *error)
{
    struct error cause;
    size_t dim = graph->graph.dim;
    uint32_t at = graph_find(&graph->graph, id);
    if (at == NONE)
        return conclude(REFUSE(&cause, "there is no pose or landmark %s", ID_TEXT(id)), &cause,
                        error);
    if (!graph->covariances)
        return conclude(
            REFUSE(&cause, "covariances have not been found since the graph last changed"), &cause,
            error);
    zero_doubles(covariance, INFORMATION_MAX);
    information_to_part(dim, 0, graph->graph.vertices[at].landmark ? dim : twist_size(dim),
                        graph->covariances + at * information_size(dim), covariance);
    return AMMPGO_OK;
}
