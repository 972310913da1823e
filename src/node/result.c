#include "node/result.h"

#include "graph/layout.h"

void result_free(struct result *result)
{
    graph_free(&result->poses);
    idmap_free(&result->rejected);
    trace_free(&result->trace);
}

void solution_assemble(struct solution *solution, const struct graph *graph,
                       const struct result *result, const struct settings *settings)
{
    size_t dim = graph->dim, size = pose_size(dim);
    *solution =
        (struct solution){.poses = NEW(double, (graph->vertex_count * size)),
                          .coordinates = NEW(double, (graph->vertex_count * COORDINATES_MAX)),
                          .rejected = NEW(bool, graph->edge_count)};
    for (size_t i = 0; i < graph->vertex_count; i++) {
        uint32_t at = graph_find(&result->poses, graph->vertices[i].id);
        const struct vertex *vertex =
            at == NONE ? &graph->vertices[i] : &result->poses.vertices[at];
        pose_from_coordinates(dim, vertex->value, solution->poses + i * size);
    }
    solution->components =
        (settings->cost == COST_FULL ? layout_place_full : layout_place)(graph, solution->poses);

    /* A shallow copy with the kept edges. Repeats of an edge share its fate. */
    struct graph kept = *graph;
    kept.edges = NEW(struct edge, graph->edge_count);
    kept.edge_count = 0;
    long double chi2 = 0;
    for (size_t e = 0; e < graph->edge_count; e++) {
        solution->rejected[e] =
            result->rejected.count &&
            idmap_find(&result->rejected, edge_key(dim, &graph->edges[e], 0)) != NONE;
        if (solution->rejected[e])
            continue;
        kept.edges[kept.edge_count] = graph->edges[e];
        kept.edges[kept.edge_count++].kappa =
            edge_kappa(dim, &graph->edges[e], settings->rotation_information);
        chi2 += layout_edge_chi2(graph, solution->poses, e, settings->rotation_information, NULL);
    }
    solution->rejected_count = graph->edge_count - kept.edge_count;
    solution->chi2 = (double)chi2;
    solution->cost =
        settings->cost == COST_FULL ? solution->chi2 : layout_cost(&kept, solution->poses);
    free(kept.edges);
    for (size_t i = 0; i < graph->vertex_count; i++)
        pose_to_coordinates(dim, solution->poses + i * size,
                            solution->coordinates + i * COORDINATES_MAX);
}

void solution_free(struct solution *solution)
{
    free(solution->poses);
    free(solution->coordinates);
    free(solution->rejected);
}
