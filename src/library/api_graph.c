#include "base/memory.h"
#include "formats/input.h"
#include "graph/weights.h"
#include "library/handles.h"

#include <inttypes.h>
#include <stdio.h>

_Static_assert((int)ERROR_FAILED == AMMPGO_FAILED && (int)ERROR_INPUT == AMMPGO_BAD_INPUT,
               "same codes");

const char *ammpgo_version(void)
{
    return PACKAGE_VERSION;
}

int conclude(bool ok, const struct error *cause, ammpgo_error *error)
{
    if (ok)
        return AMMPGO_OK;
    if (error) {
        error->code = (int)cause->kind;
        snprintf(error->message, sizeof error->message, "%s", cause->text);
    }
    return (int)cause->kind;
}

ammpgo_graph *wrap_graph(bool ok, struct graph *graph, const struct error *cause,
                         ammpgo_error *error)
{
    if (conclude(ok, cause, error) != AMMPGO_OK) {
        graph_free(graph);
        return NULL;
    }
    ammpgo_graph *handle = NEW(ammpgo_graph, 1);
    handle->graph = *graph;
    *graph = (struct graph){0};
    return handle;
}

ammpgo_graph *ammpgo_graph_new(int dimension, ammpgo_error *error)
{
    struct error cause;
    bool ok = dimension == 2 || dimension == 3 || REFUSE(&cause, "the dimension must be 2 or 3");
    return wrap_graph(ok, &(struct graph){.dim = (size_t)dimension}, &cause, error);
}

ammpgo_graph *ammpgo_graph_read(const char *path, ammpgo_error *error)
{
    struct error cause;
    struct input input;
    char *copy = string_copy(path);
    bool ok = input_load(&input, &copy, 1, &cause);
    if (ok)
        input_settle(&input, COST_CHORDAL);
    ammpgo_graph *graph = wrap_graph(ok, &input.graph, &cause, error);
    input_free(&input);
    free(copy);
    return graph;
}

void ammpgo_graph_free(ammpgo_graph *graph)
{
    if (!graph)
        return;
    graph_free(&graph->graph);
    free(graph->rejected);
    free(graph);
}

int ammpgo_graph_set_pose(ammpgo_graph *graph, const ammpgo_pose *pose, ammpgo_error *error)
{
    struct error cause;
    bool ok = coordinates_check(graph->graph.dim, pose->value, &cause);
    if (ok)
        graph_set_vertex(&graph->graph, pose->id, pose->value);
    return conclude(ok, &cause, error);
}

int ammpgo_graph_add_edge(ammpgo_graph *graph, const ammpgo_edge *edge, ammpgo_error *error)
{
    struct error cause;
    size_t dim = graph->graph.dim;
    struct edge inner = {.from = edge->from, .to = edge->to};
    copy_doubles(inner.measured, edge->measured, coordinates_size(dim));
    bool ok = (edge->from != edge->to || REFUSE(&cause, "an edge must join two different poses")) &&
              coordinates_check(dim, inner.measured, &cause) &&
              weights_from_information(dim, edge->information, &inner, &cause) &&
              (inner.kappa > 0 || inner.tau > 0 ||
               REFUSE(&cause, "the information is zero or singular throughout"));
    if (ok)
        graph_add_edge(&graph->graph, &inner, edge->information);
    else
        error_prefix(&cause, "edge %" PRIu64 " -> %" PRIu64, edge->from, edge->to);
    return conclude(ok, &cause, error);
}

int ammpgo_graph_dimension(const ammpgo_graph *graph)
{
    return (int)graph->graph.dim;
}

size_t ammpgo_graph_pose_count(const ammpgo_graph *graph)
{
    return graph->graph.vertex_count;
}

size_t ammpgo_graph_edge_count(const ammpgo_graph *graph)
{
    return graph->graph.edge_count;
}

int ammpgo_graph_get_pose(const ammpgo_graph *graph, size_t index, ammpgo_pose *pose,
                          ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->graph.vertex_count)
        return conclude(REFUSE(&cause, "there is no pose at index %zu", index), &cause, error);
    *pose = (ammpgo_pose){.id = graph->graph.vertices[index].id};
    copy_doubles(pose->value, graph->graph.vertices[index].value,
                 coordinates_size(graph->graph.dim));
    return AMMPGO_OK;
}

int ammpgo_graph_get_edge(const ammpgo_graph *graph, size_t index, ammpgo_edge *edge,
                          ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->graph.edge_count)
        return conclude(REFUSE(&cause, "there is no edge at index %zu", index), &cause, error);
    const struct edge *inner = &graph->graph.edges[index];
    *edge = (ammpgo_edge){.from = inner->from, .to = inner->to};
    copy_doubles(edge->measured, inner->measured, coordinates_size(graph->graph.dim));
    copy_doubles(edge->information, graph_information(&graph->graph, index),
                 information_size(graph->graph.dim));
    return AMMPGO_OK;
}

int ammpgo_graph_is_rejected(const ammpgo_graph *graph, size_t edge_index)
{
    return edge_index < graph->rejected_size && graph->rejected[edge_index];
}
