#include "formats/jrl_values.h"

#include "base/memory.h"
#include "geometry/symmetric.h"
#include "graph/weights.h"

#include <json-c/json.h>

static const struct factor_type {
    const char *name;
    size_t dim;
    enum edge_kind kind;
} factor_types[] = {
    {"BetweenFactorPose3", 3, EDGE_POSES},         {"BetweenFactorPose2", 2, EDGE_POSES},
    {"PriorFactorPose3", 3, EDGE_POSE_PRIOR},      {"PriorFactorPose2", 2, EDGE_POSE_PRIOR},
    {"PriorFactorPoint3", 3, EDGE_POSITION_PRIOR}, {"PriorFactorPoint2", 2, EDGE_POSITION_PRIOR},
    {"BearingRangeFactor3D", 3, EDGE_LANDMARK},    {"BearingRangeFactor2D", 2, EDGE_LANDMARK},
};

/* Null if there is none, also if `object` is no object. */
static struct json_object *member(struct json_object *object, const char *name)
{
    struct json_object *value = NULL;
    json_object_object_get_ex(object, name, &value);
    return value;
}

bool jrl_count(struct json_object *value, const char *name, uint64_t *count, struct error *error)
{
    /* json-c gives the largest number for any that is too large. */
    return (json_object_is_type(value, json_type_int) && json_object_get_int64(value) >= 0 &&
            (*count = json_object_get_uint64(value)) != UINT64_MAX) ||
           REFUSE(error,
                  "\"%s\" must be a whole number from 0 to 2^64 - 2, with no point or exponent",
                  name);
}

const char *jrl_type(struct json_object *object)
{
    struct json_object *type = member(object, "type");
    return json_object_is_type(type, json_type_string) ? json_object_get_string(type) : "";
}

static bool take_number(struct json_object *value, const char *name, double *number,
                        struct error *error)
{
    if (!json_object_is_type(value, json_type_double) && !json_object_is_type(value, json_type_int))
        return REFUSE(error, "a number is missing in \"%s\"", name);
    *number = json_object_get_double(value);
    return isfinite(*number) ||
           REFUSE(error, "\"%s\" is not a finite number (NaN or infinity)", name);
}

static bool take_list(struct json_object *object, const char *name, size_t count, double *numbers,
                      struct error *error)
{
    struct json_object *list = member(object, name);
    if (!json_object_is_type(list, json_type_array) || json_object_array_length(list) != count)
        return REFUSE(error, "\"%s\" must be a list of %zu numbers", name, count);
    for (size_t k = 0; k < count; k++)
        if (!take_number(json_object_array_get_idx(list, k), name, &numbers[k], error))
            return false;
    return true;
}

/* Members with names of one letter each. */
static bool take_axes(struct json_object *object, const char *letters, size_t count,
                      double *numbers, struct error *error)
{
    for (size_t k = 0; k < count; k++) {
        char name[] = {letters[k], '\0'};
        if (!take_number(member(object, name), name, &numbers[k], error))
            return false;
    }
    return true;
}

static bool take_value(struct json_object *object, size_t dim, bool point, double *coordinates,
                       struct error *error)
{
    double quaternion[4] = {1};
    coordinates[6] = 1;
    if (point || dim == 2)
        return take_axes(object, "xyz", dim, coordinates, error) &&
               (point || take_number(member(object, "theta"), "theta", coordinates + 2, error));
    if (!take_list(object, "translation", 3, coordinates, error) ||
        !take_list(object, "rotation", 4, quaternion, error))
        return false;
    copy_doubles(coordinates + 3, quaternion + 1, 3);
    coordinates[6] = quaternion[0];
    return true;
}

bool jrl_vertex(struct json_object *object, size_t *dim, struct vertex *vertex, struct error *error)
{
    static const char *const types[] = {"Pose2", "Pose3", "Point2", "Point3"};
    *dim = 0;
    for (size_t k = 0; k < COUNT_OF(types); k++)
        if (strcmp(jrl_type(object), types[k]) == 0) {
            *dim = 2 + k % 2;
            *vertex = (struct vertex){.given = true, .landmark = k >= 2};
            return jrl_count(member(object, "key"), "key", &vertex->id, error) &&
                   take_value(object, *dim, vertex->landmark, vertex->value, error) &&
                   coordinates_check(*dim, vertex->value, error);
        }
    return true;
}

/* Gauss-Jordan in place. It uses only the four operations, so all machines get the same bits. */
static bool invert(size_t order, double *m)
{
    for (size_t p = 0; p < order; p++) {
        double pivot = m[p * order + p];
        if (!(pivot > 0))
            return false;
        m[p * order + p] = 1;
        for (size_t column = 0; column < order; column++)
            m[p * order + column] /= pivot;
        for (size_t row = 0; row < order; row++) {
            double factor = m[row * order + p];
            if (row == p)
                continue;
            m[row * order + p] = 0;
            add_scaled(order, m + row * order, -factor, m + p * order);
        }
    }
    return true;
}

/* The inverse of the covariance, whose rotation comes first if it has six rows. */
static bool take_information(struct json_object *object, size_t order, double *information,
                             struct error *error)
{
    double given[SYMMETRIC_MAX] = {0};
    size_t shift = order == 6 ? 3 : 0;
    if (!take_list(object, "covariance", order * order, given, error))
        return false;
    for (size_t row = 0; row < order; row++)
        for (size_t column = 0; column < order; column++) {
            size_t a = (row + shift) % order, b = (column + shift) % order;
            information[row * order + column] = (given[a * order + b] + given[b * order + a]) / 2;
        }
    return invert(order, information) || REFUSE(error, "the covariance is not positive definite");
}

/* The two axes in which GTSAM measures a change of the unit vector `along`. */
static void tangent_axes(const double *along, double *first, double *second)
{
    double axis[3] = {0};
    size_t least = fabs(along[1]) < fabs(along[0]);
    axis[fabs(along[2]) < fabs(along[least]) ? 2 : least] = 1;
    cross(3, along, axis, first);
    double length = sqrt(dot(3, first, first));
    for (size_t k = 0; k < 3; k++)
        first[k] /= length;
    cross(3, along, first, second);
}

/* The rows of `axes` are the directions across the line of sight, and last the one along it. */
static bool take_bearing(struct json_object *bearing, size_t dim, double axes[3][3],
                         struct error *error)
{
    double *along = axes[dim - 1], angle = 0;
    if (dim == 2) {
        if (!take_number(member(bearing, "theta"), "theta", &angle, error))
            return false;
        along[0] = axes[0][1] = cos(angle);
        along[1] = sin(angle);
        axes[0][0] = -along[1];
        return true;
    }
    if (!take_axes(bearing, "ijk", 3, along, error))
        return false;
    double length = sqrt(dot(3, along, along));
    if (!(length > 1e-12 && isfinite(length)))
        return REFUSE(error, "the bearing has no direction");
    for (size_t k = 0; k < 3; k++)
        along[k] /= length;
    tangent_axes(along, axes[0], axes[1]);
    return true;
}

/* A bearing and a range become a position, and their information is carried over to first order. */
static bool take_sighting(struct json_object *object, size_t dim, double *position,
                          double *information, struct error *error)
{
    double axes[3][3] = {{0}}, polar[9], range = 0;
    if (!take_bearing(member(object, "bearing"), dim, axes, error) ||
        !take_number(member(member(object, "range"), "value"), "range", &range, error))
        return false;
    if (!(range > 0))
        return REFUSE(error, "the range must be above zero");
    for (size_t k = 0; k < dim; k++) {
        position[k] = range * axes[dim - 1][k];
        for (size_t across = 0; across + 1 < dim; across++)
            axes[across][k] /= range;
    }
    copy_doubles(polar, information, dim * dim);
    zero_doubles(information, dim * dim);
    for (size_t k = 0; k < dim * dim; k++)
        for (size_t row = 0; row < dim; row++)
            add_scaled(dim, information + row * dim, axes[k / dim][row] * polar[k], axes[k % dim]);
    return true;
}

static bool take_factor(struct json_object *object, const struct factor_type *type,
                        struct jrl_measurement *measurement, struct error *error)
{
    struct edge *edge = &measurement->edge;
    bool prior = kind_is_prior(type->kind), sighting = type->kind == EDGE_LANDMARK;
    bool point = sighting || type->kind == EDGE_POSITION_PRIOR;
    size_t dim = type->dim, order = point ? dim : twist_size(dim);
    const char *from = prior ? "key" : "key1", *to = prior ? "key" : "key2";
    struct json_object *value = member(object, prior ? "prior" : "measurement");
    double information[SYMMETRIC_MAX] = {0}, upper[INFORMATION_MAX];
    *measurement = (struct jrl_measurement){
        .dim = dim, .edge = {.kind = type->kind, .measured[6] = 1}, .linearised = sighting};
    if (!jrl_count(member(object, from), from, &edge->from, error) ||
        !jrl_count(member(object, to), to, &edge->to, error) ||
        !take_information(object, order, information, error) ||
        !(sighting ? take_sighting(value, dim, edge->measured, information, error)
                   : take_value(value, dim, point, edge->measured, error)))
        return false;
    symmetric_to_upper(order, information, upper);
    information_from_part(dim, 0, order, upper, measurement->information);
    return true;
}

bool jrl_measurement(struct json_object *object, struct jrl_measurement *measurement,
                     struct error *error)
{
    const char *type = jrl_type(object);
    measurement->dim = 0;
    for (size_t k = 0; k < COUNT_OF(factor_types); k++)
        if (strcmp(type, factor_types[k].name) == 0)
            return take_factor(object, &factor_types[k], measurement, error);
    return *type || REFUSE(error, "the measurement has no \"type\"");
}
