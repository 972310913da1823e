#include "base/memory.h"
#include "formats/input.h"
#include "graph/weights.h"
#include "library/handles.h"

#include "graph/ownership.h"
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

static void append_position(struct positions *list, size_t position)
{
    *APPEND(list->items, list->count, list->capacity) = (uint32_t)position;
}

void handle_changed(ammpgo_graph *handle)
{
    const struct graph *graph = &handle->graph;
    for (size_t i = handle->poses.count + handle->landmarks.count; i < graph->vertex_count; i++)
        append_position(graph->vertices[i].landmark ? &handle->landmarks : &handle->poses, i);
    for (size_t e = handle->edges.count + handle->observations.count; e < graph->edge_count; e++)
        append_position(graph->edges[e].kind == EDGE_POSES ? &handle->edges : &handle->observations,
                        e);
    free(handle->covariances);
    handle->covariances = NULL;
}

void handle_sort(ammpgo_graph *handle)
{
    graph_sort(&handle->graph);
    handle->poses.count = handle->landmarks.count = 0;
    handle_changed(handle);
}

bool handle_check_role(const ammpgo_graph *handle, uint64_t id, bool landmark, struct error *error)
{
    uint32_t at = graph_find(&handle->graph, id);
    return at == NONE || handle->graph.vertices[at].landmark == landmark ||
           REFUSE(error, "%s cannot be the id of both a pose and a landmark", ID_TEXT(id));
}

bool handle_add_edge(ammpgo_graph *handle, struct edge *edge, const double *information,
                     struct error *error)
{
    size_t dim = handle->graph.dim;
    if (!coordinates_check(dim, edge->measured, error) ||
        !weights_from_information(dim, information, edge, error))
        return false;
    if (information_is_zero(dim, information))
        return REFUSE(error, "the information is zero or singular throughout");
    if (edge->kind != EDGE_POSITION_PRIOR &&
        (!handle_check_role(handle, edge->from, false, error) ||
         !handle_check_role(handle, edge->to, edge->kind == EDGE_LANDMARK, error)))
        return false;
    graph_add_edge(&handle->graph, edge, information);
    handle_changed(handle);
    return true;
}

bool handle_is_rejected(const ammpgo_graph *handle, const struct positions *list, size_t index)
{
    return index < list->count && list->items[index] < handle->rejected_size &&
           handle->rejected[list->items[index]];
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
    handle_changed(handle);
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
    ammpgo_graph *graph = wrap_graph(ok, &input.graph, &cause, error);
    if (graph)
        graph->recorded = input.recording.present;
    input_free(&input);
    free(copy);
    return graph;
}

void ammpgo_graph_free(ammpgo_graph *graph)
{
    if (!graph)
        return;
    graph_free(&graph->graph);
    free(graph->poses.items);
    free(graph->landmarks.items);
    free(graph->edges.items);
    free(graph->observations.items);
    free(graph->rejected);
    free(graph->covariances);
    free(graph);
}

int ammpgo_graph_set_pose(ammpgo_graph *graph, const ammpgo_pose *pose, ammpgo_error *error)
{
    struct error cause;
    bool ok = coordinates_check(graph->graph.dim, pose->value, &cause) &&
              handle_check_role(graph, pose->id, false, &cause);
    if (ok) {
        graph_set_vertex(&graph->graph, pose->id, pose->value);
        handle_changed(graph);
    }
    return conclude(ok, &cause, error);
}

int ammpgo_graph_set_time(ammpgo_graph *graph, uint64_t id, uint64_t nanoseconds,
                          ammpgo_error *error)
{
    struct error cause;
    if (!handle_check_role(graph, id, false, &cause))
        return conclude(false, &cause, error);
    struct vertex *vertex = graph_vertex(&graph->graph, id);
    vertex->timed = true;
    vertex->time = nanoseconds;
    handle_changed(graph);
    return AMMPGO_OK;
}

int ammpgo_graph_get_time(const ammpgo_graph *graph, uint64_t id, uint64_t *nanoseconds)
{
    uint32_t at = graph_find(&graph->graph, id);
    if (at == NONE || !graph->graph.vertices[at].timed)
        return 0;
    *nanoseconds = graph->graph.vertices[at].time;
    return 1;
}

int ammpgo_graph_add_edge(ammpgo_graph *graph, const ammpgo_edge *edge, ammpgo_error *error)
{
    struct error cause;
    size_t dim = graph->graph.dim;
    struct edge inner = {.from = edge->from, .to = edge->to};
    copy_doubles(inner.measured, edge->measured, coordinates_size(dim));
    bool ok = (edge->from != edge->to || REFUSE(&cause, "an edge must join two different poses")) &&
              handle_add_edge(graph, &inner, edge->information, &cause);
    if (!ok)
        error_prefix(&cause, "edge %s -> %s", ID_TEXT(edge->from), ID_TEXT(edge->to));
    return conclude(ok, &cause, error);
}

int ammpgo_graph_dimension(const ammpgo_graph *graph)
{
    return (int)graph->graph.dim;
}

size_t ammpgo_graph_pose_count(const ammpgo_graph *graph)
{
    return graph->poses.count;
}

size_t ammpgo_graph_edge_count(const ammpgo_graph *graph)
{
    return graph->edges.count;
}

int ammpgo_graph_get_pose(const ammpgo_graph *graph, size_t index, ammpgo_pose *pose,
                          ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->poses.count)
        return conclude(REFUSE(&cause, "there is no pose at index %zu", index), &cause, error);
    const struct vertex *vertex = &graph->graph.vertices[graph->poses.items[index]];
    *pose = (ammpgo_pose){.id = vertex->id};
    copy_doubles(pose->value, vertex->value, coordinates_size(graph->graph.dim));
    return AMMPGO_OK;
}

int ammpgo_graph_get_edge(const ammpgo_graph *graph, size_t index, ammpgo_edge *edge,
                          ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->edges.count)
        return conclude(REFUSE(&cause, "there is no edge at index %zu", index), &cause, error);
    const struct edge *inner = &graph->graph.edges[graph->edges.items[index]];
    *edge = (ammpgo_edge){.from = inner->from, .to = inner->to};
    copy_doubles(edge->measured, inner->measured, coordinates_size(graph->graph.dim));
    copy_doubles(edge->information, graph_information(&graph->graph, graph->edges.items[index]),
                 information_size(graph->graph.dim));
    return AMMPGO_OK;
}

int ammpgo_graph_is_rejected(const ammpgo_graph *graph, size_t edge_index)
{
    return handle_is_rejected(graph, &graph->edges, edge_index);
}
