#include "formats/g2o.h"

#include "formats/number.h"

void g2o_write_vertex(struct buffer *out, size_t dim, uint64_t id, const double *coordinates)
{
    buffer_add_text(out, dim == 2 ? "VERTEX_SE2 " : "VERTEX_SE3:QUAT ");
    number_write_id(out, id);
    number_write_all(out, coordinates, coordinates_size(dim));
    buffer_add_text(out, "\n");
}

void g2o_write_edge(struct buffer *out, const struct graph *graph, size_t edge)
{
    buffer_add_text(out, graph->dim == 2 ? "EDGE_SE2 " : "EDGE_SE3:QUAT ");
    number_write_id(out, graph->edges[edge].from);
    buffer_add_text(out, " ");
    number_write_id(out, graph->edges[edge].to);
    number_write_all(out, graph->edges[edge].measured, coordinates_size(graph->dim));
    number_write_all(out, graph_information(graph, edge), information_size(graph->dim));
    buffer_add_text(out, "\n");
}

void g2o_write_graph(struct buffer *out, const struct graph *graph)
{
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        if (vertex->given)
            g2o_write_vertex(out, graph->dim, vertex->id, vertex->value);
        if (vertex->fixed) {
            buffer_add_text(out, "FIX ");
            number_write_id(out, vertex->id);
            buffer_add_text(out, "\n");
        }
    }
    for (size_t e = 0; e < graph->edge_count; e++)
        g2o_write_edge(out, graph, e);
}
