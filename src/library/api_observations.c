#include "base/memory.h"
#include "formats/records.h"
#include "library/handles.h"

#include "graph/ownership.h"
#include <inttypes.h>

_Static_assert((int)EDGE_LANDMARK == AMMPGO_SIGHTING && (int)EDGE_POSE_PRIOR == AMMPGO_POSE_PRIOR &&
                   (int)EDGE_POSITION_PRIOR == AMMPGO_POSITION_PRIOR &&
                   (int)EDGE_DIRECTION_PRIOR == AMMPGO_DIRECTION_PRIOR &&
                   (int)EDGE_QUATERNION_PRIOR == AMMPGO_QUATERNION_PRIOR,
               "same kinds");

int ammpgo_graph_set_landmark(ammpgo_graph *graph, const ammpgo_landmark *landmark,
                              ammpgo_error *error)
{
    struct error cause;
    double coordinates[COORDINATES_MAX] = {[6] = 1};
    copy_doubles(coordinates, landmark->position, graph->graph.dim);
    bool ok = coordinates_check(graph->graph.dim, coordinates, &cause) &&
              handle_check_role(graph, landmark->id, true, &cause);
    if (ok) {
        graph_set_vertex(&graph->graph, landmark->id, coordinates);
        graph_vertex(&graph->graph, landmark->id)->landmark = true;
        handle_changed(graph);
    }
    return conclude(ok, &cause, error);
}

/* An observation has the numbers of its g2o record, except that a quaternion's w comes last. */
static bool take_observation(ammpgo_graph *graph, const ammpgo_observation *observation,
                             struct error *error)
{
    const struct record *record =
        observation->kind > 0 ? record_for_kind(graph->graph.dim, observation->kind) : NULL;
    if (!record)
        return REFUSE(error, "there is no kind %d in %zuD", observation->kind, graph->graph.dim);
    bool sighting = record->kind == EDGE_LANDMARK;
    struct edge edge = {.from = observation->id,
                        .to = sighting ? observation->landmark : observation->id};
    double numbers[COORDINATES_MAX + INFORMATION_MAX], information[INFORMATION_MAX];
    double offset[COORDINATES_MAX] = {[6] = 1};
    copy_doubles(numbers, observation->measured, record->values);
    copy_doubles(numbers + record->values, observation->information, record_triangle(record));
    copy_doubles(offset, observation->offset, 3);
    if (sighting && edge.from == edge.to)
        return REFUSE(error, "a landmark needs an id of its own");
    if (!record_to_edge(record, numbers, &edge, information, error) ||
        !coordinates_check(3, offset, error))
        return false;
    if (record->kind == EDGE_QUATERNION_PRIOR)
        copy_doubles(edge.measured + 3, observation->measured, 4);
    if (record->kind == EDGE_POSE_PRIOR && record->dim == 3)
        copy_doubles(edge.lever, offset, 3);
    else if (offset[0] != 0 || offset[1] != 0 || offset[2] != 0)
        return REFUSE(error, "only a 3D pose prior takes an offset");
    return handle_add_edge(graph, &edge, information, error);
}

int ammpgo_graph_add_observation(ammpgo_graph *graph, const ammpgo_observation *observation,
                                 ammpgo_error *error)
{
    struct error cause;
    bool ok = take_observation(graph, observation, &cause);
    if (!ok)
        error_prefix(&cause, "observation at %s", ID_TEXT(observation->id));
    return conclude(ok, &cause, error);
}

int ammpgo_graph_fix(ammpgo_graph *graph, uint64_t id, ammpgo_error *error)
{
    struct error cause;
    uint32_t at = graph_find(&graph->graph, id);
    if (at == NONE || !graph->graph.vertices[at].given)
        return conclude(REFUSE(&cause, "%s has no value to be held at", ID_TEXT(id)), &cause,
                        error);
    graph->graph.vertices[at].fixed = true;
    handle_changed(graph);
    return AMMPGO_OK;
}

int ammpgo_graph_is_fixed(const ammpgo_graph *graph, uint64_t id)
{
    uint32_t at = graph_find(&graph->graph, id);
    return at != NONE && graph->graph.vertices[at].fixed;
}

size_t ammpgo_graph_landmark_count(const ammpgo_graph *graph)
{
    return graph->landmarks.count;
}

size_t ammpgo_graph_observation_count(const ammpgo_graph *graph)
{
    return graph->observations.count;
}

int ammpgo_graph_get_landmark(const ammpgo_graph *graph, size_t index, ammpgo_landmark *landmark,
                              ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->landmarks.count)
        return conclude(REFUSE(&cause, "there is no landmark at index %zu", index), &cause, error);
    const struct vertex *vertex = &graph->graph.vertices[graph->landmarks.items[index]];
    *landmark = (ammpgo_landmark){.id = vertex->id};
    copy_doubles(landmark->position, vertex->value, graph->graph.dim);
    return AMMPGO_OK;
}

int ammpgo_graph_get_observation(const ammpgo_graph *graph, size_t index,
                                 ammpgo_observation *observation, ammpgo_error *error)
{
    struct error cause;
    if (index >= graph->observations.count)
        return conclude(REFUSE(&cause, "there is no observation at index %zu", index), &cause,
                        error);
    size_t at = graph->observations.items[index];
    const struct edge *edge = &graph->graph.edges[at];
    const struct record *record = record_for_edge(&graph->graph, edge);
    double numbers[COORDINATES_MAX + INFORMATION_MAX];
    record_from_edge(record, edge, graph_information(&graph->graph, at), numbers);
    *observation = (ammpgo_observation){.kind = (int)edge->kind,
                                        .id = edge->from,
                                        .landmark = edge->kind == EDGE_LANDMARK ? edge->to : 0};
    copy_doubles(observation->measured,
                 edge->kind == EDGE_QUATERNION_PRIOR ? edge->measured + 3 : numbers,
                 record->values);
    copy_doubles(observation->information, numbers + record->values, record_triangle(record));
    if (edge->kind == EDGE_POSE_PRIOR)
        copy_doubles(observation->offset, edge->lever, 3);
    return AMMPGO_OK;
}

int ammpgo_graph_is_observation_rejected(const ammpgo_graph *graph, size_t index)
{
    return handle_is_rejected(graph, &graph->observations, index);
}
