#include "formats/records.h"

#include "base/memory.h"
#include "graph/weights.h"

/* The first for each kind of edge is the one that is written. */
const struct record records[] = {
    {"EDGE_SE3:QUAT", 3, 2, 7, 6},
    {"VERTEX_SE3:QUAT", 3, 1, 7, 0, RECORD_POSE},
    {"EDGE_SE2", 2, 2, 3, 3},
    {"VERTEX_SE2", 2, 1, 3, 0, RECORD_POSE},
    {"EDGE3", 3, 2, 6, 6, .toro = true},
    {"VERTEX3", 3, 1, 6, 0, RECORD_POSE, .toro = true},
    {"EDGE2", 2, 2, 3, 3, .toro = true},
    {"VERTEX2", 2, 1, 3, 0, RECORD_POSE, .toro = true},
    {"EDGE", 2, 2, 3, 3, .toro = true},
    {"VERTEX", 2, 1, 3, 0, RECORD_POSE, .toro = true},
    {"VERTEX_XY", 2, 1, 2, 0, RECORD_LANDMARK},
    {"VERTEX_TRACKXYZ", 3, 1, 3, 0, RECORD_LANDMARK},
    {"EDGE_SE2_XY", 2, 2, 2, 2, .kind = EDGE_LANDMARK},
    {"EDGE_SE3_TRACKXYZ", 3, 2, 3, 3, .kind = EDGE_LANDMARK, .extra = EXTRA_OFFSET},
    {"EDGE_PRIOR_SE2", 2, 1, 3, 3, .kind = EDGE_POSE_PRIOR},
    {"EDGE_SE3_PRIOR", 3, 1, 7, 6, .kind = EDGE_POSE_PRIOR, .extra = EXTRA_OFFSET},
    {"EDGE_PRIOR_SE2_XY", 2, 1, 2, 2, .kind = EDGE_POSITION_PRIOR},
    {"EDGE_PRIOR_XY", 2, 1, 2, 2, .kind = EDGE_POSITION_PRIOR, .of_landmark = true},
    {"EDGE_SE3_XYZ_PRIOR", 3, 1, 3, 3, .kind = EDGE_POSITION_PRIOR, .extra = EXTRA_UNUSED_OFFSET},
    {"EDGE_POINTXYZ_PRIOR", 3, 1, 3, 3, .kind = EDGE_POSITION_PRIOR},
    {"EDGE_SE3_PRIORXYZ", 3, 1, 3, 3, .kind = EDGE_POSITION_PRIOR},
    {"EDGE_SE3_PRIORXY", 3, 1, 2, 2, .kind = EDGE_POSITION_PRIOR},
    {"EDGE_SE3_PRIORVEC", 3, 1, 6, 3, .kind = EDGE_DIRECTION_PRIOR},
    {"EDGE_SE3_PRIORQUAT", 3, 1, 4, 3, .kind = EDGE_QUATERNION_PRIOR},
    {"PARAMS_SE3OFFSET", 3, 1, 7, 0, RECORD_OFFSET},
    {"EDGE_SE2_SWITCHABLE", 2, 2, 3, 3, .extra = EXTRA_SWITCH},
    {"EDGE_SE3_SWITCHABLE", 3, 2, 7, 6, .extra = EXTRA_SWITCH},
    {"VERTEX_SWITCH", .role = RECORD_SWITCH},
    {"EDGE_SWITCH_PRIOR", .role = RECORD_SWITCH},
    {NULL},
};

const struct record *record_find(const char *tag)
{
    const struct record *record = records;
    while (record->tag && strcmp(record->tag, tag) != 0)
        record++;
    return record->tag ? record : NULL;
}

const struct record *record_for_kind(size_t dim, int kind)
{
    for (const struct record *record = records; record->tag; record++)
        if (record->role == RECORD_EDGE && record->dim == dim && (int)record->kind == kind)
            return record;
    return NULL;
}

const struct record *record_for_edge(const struct graph *graph, const struct edge *edge)
{
    /* g2o's priors each take one type of vertex. */
    if (edge->kind == EDGE_POSITION_PRIOR && graph->vertices[graph_find(graph, edge->to)].landmark)
        return record_find(graph->dim == 2 ? "EDGE_PRIOR_XY" : "EDGE_POINTXYZ_PRIOR");
    return record_for_kind(graph->dim, (int)edge->kind);
}

static size_t first_row(const struct record *record)
{
    return record->kind == EDGE_DIRECTION_PRIOR || record->kind == EDGE_QUATERNION_PRIOR ? 3 : 0;
}

/* Replaces roll, pitch and yaw by the quaternion of Rz(yaw) Ry(pitch) Rx(roll). */
static void euler_to_quaternion(double *angles)
{
    double cr = cos(angles[0] / 2), cp = cos(angles[1] / 2), cy = cos(angles[2] / 2);
    double sr = sin(angles[0] / 2), sp = sin(angles[1] / 2), sy = sin(angles[2] / 2);
    angles[0] = sr * cp * cy - cr * sp * sy;
    angles[1] = cr * sp * cy + sr * cp * sy;
    angles[2] = cr * cp * sy - sr * sp * cy;
    angles[3] = cr * cp * cy + sr * sp * sy;
}

/* A vector that has been normalised once keeps its bits, so that it reads back as written. */
static bool take_direction(const double *given, double *unit, struct error *error)
{
    double length = sqrt(dot(3, given, given));
    if (!(length > 1e-12 && length <= GRAPH_COORDINATE_LIMIT))
        return REFUSE(error, "a direction's length must be from 1e-12 to %g, but is %g",
                      GRAPH_COORDINATE_LIMIT, length);
    for (size_t k = 0; k < 3; k++)
        unit[k] = fabs(length - 1) < 1e-14 ? given[k] : given[k] / length;
    return true;
}

bool record_to_edge(const struct record *record, const double *numbers, struct edge *edge,
                    double *information, struct error *error)
{
    edge->kind = record->kind;
    edge->measured[6] = record->dim == 3;
    information_from_part(record->dim, first_row(record), record->rows, numbers + record->values,
                          information);
    if (record->kind == EDGE_DIRECTION_PRIOR)
        return take_direction(numbers, edge->measured, error) &&
               take_direction(numbers + 3, edge->lever, error);
    if (record->kind == EDGE_QUATERNION_PRIOR) {
        copy_doubles(edge->measured + 3, numbers + 1, 3);
        edge->measured[6] = numbers[0];
        return true;
    }
    copy_doubles(edge->measured, numbers, record->values);
    if (record->toro && record->dim == 3)
        euler_to_quaternion(edge->measured + 3);
    return true;
}

void record_from_edge(const struct record *record, const struct edge *edge,
                      const double *information, double *numbers)
{
    copy_doubles(numbers, edge->measured, record->values);
    if (record->kind == EDGE_DIRECTION_PRIOR)
        copy_doubles(numbers + 3, edge->lever, 3);
    if (record->kind == EDGE_QUATERNION_PRIOR) {
        numbers[0] = edge->measured[6];
        copy_doubles(numbers + 1, edge->measured + 3, 3);
    }
    information_to_part(record->dim, first_row(record), record->rows, information,
                        numbers + record->values);
}
