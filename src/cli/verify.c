#include "cli/commands.h"
#include "cli/costing.h"
#include "formats/json.h"
#include "formats/source.h"
#include "graph/layout.h"
#include "graph/ownership.h"
#include "solver/blocks.h"
#include "solver/certificate.h"
#include "solver/linearised.h"

#include <stdio.h>

/* Gives the graph's vertices the values in the file. */
static bool take_poses(const char *path, struct graph *graph, struct error *error)
{
    struct graph solution;
    struct remarks unused = {0};
    bool ok = part_load(path, &solution, &unused, error);
    if (ok && solution.dim && solution.dim != graph->dim)
        ok = REFUSE(error, "%s: mixed 2D and 3D: the poses are %zuD, but the graph is %zuD", path,
                    solution.dim, graph->dim);
    for (size_t i = 0; ok && i < graph->vertex_count; i++) {
        uint64_t id = graph->vertices[i].id;
        uint32_t at = graph_find(&solution, id);
        if (at != NONE && solution.vertices[at].given)
            graph_set_vertex(graph, id, solution.vertices[at].value);
        else
            ok = REFUSE(error, "%s: no vertex for %s %s of the graph", path,
                        graph->vertices[i].landmark ? "landmark" : "pose", ID_TEXT(id));
    }
    graph_free(&solution);
    remarks_free(&unused);
    return ok;
}

static struct certificate check(struct graph *graph, const double *poses,
                                const struct settings *settings, double tolerance)
{
    enum rotation_information convention = settings->rotation_information;
    if (settings->cost == COST_FULL)
        return (struct certificate){.cost = layout_chi2(graph, poses, convention),
                                    .gradient_norm =
                                        linearised_gradient_norm(graph, poses, convention)};
    struct subgraph subgraph;
    for (size_t e = 0; e < graph->edge_count; e++)
        graph->edges[e].kappa = edge_kappa(graph->dim, &graph->edges[e], convention);
    subgraph_from_graph(&subgraph, graph);
    blocks_keep_whole(&subgraph);
    struct certificate result = certificate_check(&subgraph, poses, tolerance);
    subgraph_free(&subgraph);
    return result;
}

static void print_result(const struct certificate *result, enum cost_function cost, double chi2,
                         bool as_json)
{
    struct buffer text = {0};
    struct json json = {.out = &text};
    if (as_json) {
        json_open(&json, NULL, '{');
        json_number(&json, "cost", result->cost);
        json_number(&json, "gradient_norm", result->gradient_norm);
        json_flag(&json, "certified", result->certified);
        json_number(&json, "lower_bound", result->lower_bound);
        json_text(&json, "cost_function", cost_function_names[cost]);
        json_number(&json, "chi2", chi2);
        json_close(&json, '}');
    } else {
        buffer_printf(&text, "cost           %.12g\ngradient_norm  %.3g\ncertified      %s\n",
                      result->cost, result->gradient_norm, result->certified ? "true" : "false");
        if (result->certified)
            buffer_printf(&text, "lower_bound    %.12g\n", result->lower_bound);
        if (cost == COST_FULL)
            buffer_printf(&text, "chi2           %.12g\n", chi2);
    }
    if (cost == COST_FULL)
        fputs("ammpgo: the full cost has no certificate; a gradient near zero shows only a local "
              "minimum\n",
              stderr);
    fputs(buffer_text(&text), stdout);
    buffer_free(&text);
}

bool command_verify(int argc, char **argv, struct error *error)
{
    bool as_json = false;
    double tolerance = 1e-6;
    struct costing costing = {0};
    struct option_spec options[] = {
        {OPTION_FLAG, "json", NULL, "print the result as JSON", &as_json},
        {OPTION_REAL, "tolerance", "T", "the relative gap to prove (default 1e-6)", &tolerance,
         1e-12, 0.5},
        cost_option(&costing),
        rotation_information_option(&costing),
    };
    struct usage usage = {
        .command = "ammpgo verify",
        .synopsis = "POSES GRAPH... [OPTIONS]",
        .about = "Prints the cost and gradient norm of a solution, and whether it is provably the\n"
                 "global optimum. 'certified false' means that no proof was found: the poses have\n"
                 "not converged, are a local minimum, or the graph is too noisy for this proof.\n"
                 "The full cost has no such proof. The exit status is 0 either way.",
        .examples = "  ammpgo verify result/poses.g2o graph.g2o\n"
                    "  ammpgo verify result/poses.g2o team-folder --json\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 2,
        .most_operands = SIZE_MAX};
    struct input input = {0};
    struct settings settings = settings_defaults();
    bool ok = usage_parse(&usage, argc, argv, error) &&
              costing_load(&costing, usage.operands + 1, usage.operand_count - 1, &input, &settings,
                           error) &&
              take_poses(usage.operands[0], &input.graph, error);
    if (ok) {
        double *poses = graph_poses(&input.graph);
        double chi2 = layout_chi2(&input.graph, poses, settings.rotation_information);
        struct certificate result = check(&input.graph, poses, &settings, tolerance);
        print_result(&result, settings.cost, chi2, as_json);
        free(poses);
    }
    input_free(&input);
    return ok;
}
