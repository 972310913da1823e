#include "solver/linearised.h"

#include "base/memory.h"

void linearise_edge(const struct graph *graph, const double *poses, size_t edge,
                    enum rotation_information convention, struct linearised *out)
{
    const struct edge *given = &graph->edges[edge];
    size_t dim = graph->dim, order = twist_size(dim);
    struct measurement measurement;
    double measured[POSE_MAX], between[POSE_MAX] = {0};
    *out =
        (struct linearised){.ends = {graph_find(graph, given->from), graph_find(graph, given->to)}};
    const double *from = poses + out->ends[0] * pose_size(dim),
                 *to = poses + out->ends[1] * pose_size(dim);
    measurement_init(&measurement, dim, given, graph_information(graph, edge), convention);
    pose_from_coordinates(dim, given->measured, measured);
    measurement_residual(dim, &measurement, measured, from, to, out->residual, out->jacobians[1]);
    pose_between(dim, from, to, between);
    for (size_t column = 0; column < order && !kind_is_prior(given->kind); column++) {
        double twist[TWIST_MAX] = {0}, carried[TWIST_MAX] = {0};
        twist[column] = 1;
        twist_into(dim, between, twist, carried);
        for (size_t row = 0; row < order; row++)
            out->jacobians[0][row * order + column] =
                -dot(order, out->jacobians[1] + row * order, carried);
    }
    for (size_t end = 0; end < 2; end++)
        for (size_t k = 0; k < order * order; k++)
            add_scaled(order, out->weighted[end] + k / order * order, measurement.information[k],
                       out->jacobians[end] + k % order * order);
}

double linearised_gradient_norm(const struct graph *graph, const double *poses,
                                enum rotation_information convention)
{
    size_t order = twist_size(graph->dim);
    double *gradient = NEW(double, (graph->vertex_count * order)), squares = 0;
    for (size_t e = 0; e < graph->edge_count; e++) {
        struct linearised edge;
        linearise_edge(graph, poses, e, convention, &edge);
        for (size_t end = 0; end < 2; end++)
            for (size_t row = 0; row < order; row++)
                add_scaled(order, gradient + edge.ends[end] * order, 2 * edge.residual[row],
                           edge.weighted[end] + row * order);
    }
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (!graph->vertices[i].fixed)
            squares += dot(order, gradient + i * order, gradient + i * order);
    free(gradient);
    return sqrt(squares);
}
