#include "formats/g2o.h"

#include "base/random.h"
#include "formats/number.h"
#include "formats/records.h"

void g2o_write_vertex(struct buffer *out, size_t dim, uint64_t id, const double *coordinates)
{
    buffer_add_text(out, dim == 2 ? "VERTEX_SE2 " : "VERTEX_SE3:QUAT ");
    number_write_id(out, id);
    number_write_all(out, coordinates, coordinates_size(dim));
    buffer_add_text(out, "\n");
}

void g2o_write_landmark(struct buffer *out, size_t dim, uint64_t id, const double *position)
{
    buffer_add_text(out, dim == 2 ? "VERTEX_XY " : "VERTEX_TRACKXYZ ");
    number_write_id(out, id);
    number_write_all(out, position, dim);
    buffer_add_text(out, "\n");
}

void g2o_write_fix(struct buffer *out, uint64_t id)
{
    buffer_add_text(out, "FIX ");
    number_write_id(out, id);
    buffer_add_text(out, "\n");
}

static void write_time(struct buffer *out, const struct vertex *vertex)
{
    buffer_add_text(out, "TIMESTAMP ");
    number_write_id(out, vertex->id);
    buffer_add_text(out, " ");
    number_write_time(out, vertex->time);
    buffer_add_text(out, "\n");
}

static void write_offset(struct buffer *out, uint32_t id, const double *lever)
{
    buffer_add_text(out, "PARAMS_SE3OFFSET ");
    number_write_id(out, id);
    number_write_all(out, lever, 3);
    buffer_add_text(out, " 0 0 0 1\n");
}

static void write_edge(struct buffer *out, const struct record *record, const struct edge *edge,
                       uint32_t offset, const double *information)
{
    double numbers[COORDINATES_MAX + INFORMATION_MAX];
    uint64_t ids[] = {edge->from, record->ids == 2 ? edge->to : offset, offset};
    record_from_edge(record, edge, information, numbers);
    buffer_add_text(out, record->tag);
    for (size_t k = 0; k < LESSER(record->ids + (record->extra != EXTRA_NONE), COUNT_OF(ids));
         k++) {
        buffer_add_text(out, " ");
        number_write_id(out, ids[k]);
    }
    number_write_all(out, numbers, record->values + record_triangle(record));
    buffer_add_text(out, "\n");
}

static uint64_t lever_key(const double *lever)
{
    return hash_real(hash_real(hash_real(1, lever[0]), lever[1]), lever[2]);
}

void g2o_write_edges(struct buffer *out, const struct graph *graph, const bool *marks, bool wanted)
{
    struct idmap offsets = {0}, written = {0};
    idmap_claim(&offsets, lever_key((double[3]){0}), 0);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        const struct record *record = record_for_edge(graph, edge);
        uint32_t offset =
            record->extra == EXTRA_NONE
                ? NONE
                : idmap_claim(&offsets, lever_key(edge->lever), (uint32_t)offsets.count);
        if (marks && marks[e] != wanted)
            continue;
        if (offset != NONE && idmap_claim(&written, offset, (uint32_t)e) == e)
            write_offset(out, offset, edge->lever);
        write_edge(out, record, edge, offset, graph_information(graph, e));
    }
    idmap_free(&offsets);
    idmap_free(&written);
}

void g2o_write_graph(struct buffer *out, const struct graph *graph)
{
    /* Without a sighting, only its vertex tells a landmark from a pose. */
    bool *sighted = NEW(bool, graph->vertex_count);
    for (size_t e = 0; e < graph->edge_count; e++)
        if (graph->edges[e].kind == EDGE_LANDMARK)
            sighted[graph_find(graph, graph->edges[e].to)] = true;
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        if (vertex->landmark && (vertex->given || !sighted[i]))
            g2o_write_landmark(out, graph->dim, vertex->id, vertex->value);
        else if (vertex->given)
            g2o_write_vertex(out, graph->dim, vertex->id, vertex->value);
        if (vertex->fixed)
            g2o_write_fix(out, vertex->id);
        if (vertex->timed)
            write_time(out, vertex);
    }
    free(sighted);
    g2o_write_edges(out, graph, NULL, false);
}
