/* Any text as a graph. What is accepted must read back the same, and must be safe to solve. */
#include "formats/g2o.h"
#include "formats/source.h"
#include "fuzz.h"
#include "graph/costs.h"
#include "graph/layout.h"
#include "solver/covariance.h"

static void check_round_trip(const struct graph *graph)
{
    struct graph again;
    struct remarks remarks = {0};
    struct buffer text = {0};
    struct error error;
    g2o_write_graph(&text, graph);
    require(part_parse("copy", text.data, text.size, &again, &remarks, &error) &&
            again.edge_count == graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++) {
        require(edge_key(graph->dim, &graph->edges[e], 0) ==
                edge_key(graph->dim, &again.edges[e], 0));
        for (size_t k = 0; k < information_size(graph->dim); k++)
            require(graph_information(graph, e)[k] == graph_information(&again, e)[k]);
    }
    require(graph_count_landmarks(graph) == graph_count_landmarks(&again));
    graph_free(&again);
    remarks_free(&remarks);
    buffer_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct small_team team = {0};
    struct remarks remarks = {0};
    struct settings settings = settings_defaults();
    struct error error = {0};
    if (part_parse("input", data, size, &team.graph, &remarks, &error)) {
        check_round_trip(&team.graph);
        team.graph.dim = GREATER(team.graph.dim, 2);
        settings.cost = size % 3 && graph_needs_full_cost(&team.graph) ? COST_FULL : COST_CHORDAL;
        double *guess = layout_guess(&team.graph);
        free(covariance_marginals(&team.graph, guess, NULL, settings.cost, INFORMATION_ON_ANGLE));
        free(guess);
        settings.robust = size % 4 == 3;
        if (split_count_letters(&team.graph) == 2)
            split_by_letter(&team.split, &team.graph);
        else
            split_by_ranges(&team.split, &team.graph, 1 + size % 2);
        split_divide(&team.split, &team.graph, LINKS_HUB);
        team.sim = sim_new(&team.split, &settings, &team.faults);
        small_team_finish(&team, team.graph.edge_count ? 100 : 0);
    } else {
        require(strncmp(error.text, "input:", 6) == 0);
    }
    remarks_free(&remarks);
    return 0;
}
