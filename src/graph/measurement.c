#include "graph/measurement.h"

#include "base/memory.h"

/* For a start, an axis with less than this fraction of the best one's information is unmeasured. */
#define WEAK_AXIS 1e-4

const char *const cost_function_names[] = {"chordal", "full", NULL};
const char *const rotation_information_names[] = {"angle", "quaternion", NULL};

bool measurement_init(struct measurement *measurement, size_t dim, const struct edge *edge,
                      const double *upper, enum rotation_information convention)
{
    size_t order = twist_size(dim);
    double *information = measurement->information;
    measurement->kind = edge->kind;
    copy_doubles(measurement->lever, edge->lever, 3);
    symmetric_from_upper(order, upper, information);
    bool on_angles = edge->kind == EDGE_POSES || edge->kind == EDGE_POSE_PRIOR;
    if (dim == 3 && on_angles && convention == INFORMATION_ON_QUATERNION)
        for (size_t row = 0; row < order; row++)
            for (size_t column = 0; column < order; column++)
                information[row * order + column] *=
                    (row < dim ? 1 : 0.5) * (column < dim ? 1 : 0.5);
    bool indefinite = false;
    measurement->freedoms = symmetric_rank(order, information, &indefinite);
    if (indefinite)
        symmetric_clip(order, information);
    /* A unit vector's length is known, so only two of its three errors are free. */
    if (edge->kind == EDGE_DIRECTION_PRIOR)
        measurement->freedoms = LESSER(measurement->freedoms, 2);
    return !indefinite;
}

/* Writes the 3 x 3 matrix a I + b [v]x + c v v' to the rotation rows and columns of a Jacobian. */
static void set_turning(double *jacobian, double a, double b, double c, const double *v)
{
    for (size_t k = 0; k < 3; k++) {
        size_t next = (k + 1) % 3, last = (k + 2) % 3;
        double *row = jacobian + (3 + k) * 6 + 3;
        row[k] = a + c * v[k] * v[k];
        row[next] = -b * v[last] + c * v[k] * v[next];
        row[last] = b * v[next] + c * v[k] * v[last];
    }
}

/* The coordinates of `error`, which is fixed to the moving pose at `lever`. */
KERNEL void pose_residual(size_t dim, const double *error, const double *lever, double *residual,
                          double *jacobian)
{
    size_t order = twist_size(dim);
    double offset[3];
    rotate(dim, error, lever, offset);
    for (size_t k = 0; k < dim; k++)
        residual[k] = error[rotation_size(dim) + k] + offset[k];
    double curl = rotation_log(dim, error, residual + dim);
    if (!jacobian)
        return;
    for (size_t row = 0; row < dim; row++) {
        double axis[3] = {0};
        for (size_t column = 0; column < dim; column++)
            axis[column] = jacobian[row * order + column] = rotation_entry(dim, error, row, column);
        cross(dim, lever, axis, jacobian + row * order + dim);
    }
    if (dim == 2)
        jacobian[8] = 1;
    else
        set_turning(jacobian, 1 - curl * dot(3, residual + 3, residual + 3), 0.5, curl,
                    residual + 3);
}

static void direction_residual(const double *direction, const double *seen, const double *pose,
                               double *residual, double *jacobian)
{
    double expected[3];
    rotate_back(3, pose, direction, expected);
    subtract(3, expected, seen, residual + 3);
    if (jacobian)
        set_turning(jacobian, 0, 1, 0, expected);
}

static void quaternion_residual(const double *measured, const double *pose, double *residual,
                                double *jacobian)
{
    double wanted[COORDINATES_MAX], found[COORDINATES_MAX];
    pose_to_coordinates(3, measured, wanted);
    pose_to_coordinates(3, pose, found);
    double sign = dot(4, wanted + 3, found + 3) < 0 ? -1 : 1;
    for (size_t k = 3; k < 6; k++)
        residual[k] = sign * found[k] - wanted[k];
    if (jacobian)
        set_turning(jacobian, sign * found[6] / 2, sign / 2, 0, found + 3);
}

KERNEL void residual_kernel(size_t dim, const struct measurement *measurement,
                            const double *measured, const double *from, const double *to,
                            double *residual, double *jacobian)
{
    size_t order = twist_size(dim);
    double found[POSE_MAX], error[POSE_MAX];
    zero_doubles(residual, order);
    if (jacobian)
        zero_doubles(jacobian, order * order);
    if (dim == 3 && measurement->kind == EDGE_DIRECTION_PRIOR) {
        direction_residual(measured + rotation_size(3), measurement->lever, to, residual, jacobian);
        return;
    }
    if (dim == 3 && measurement->kind == EDGE_QUATERNION_PRIOR) {
        quaternion_residual(measured, to, residual, jacobian);
        return;
    }
    if (kind_is_prior(measurement->kind))
        copy_doubles(found, to, pose_size(dim));
    else
        pose_between(dim, from, to, found);
    pose_between(dim, measured, found, error);
    pose_residual(dim, error, measurement->lever, residual, jacobian);
}

VECTORISED void measurement_residual(size_t dim, const struct measurement *measurement,
                                     const double *measured, const double *from, const double *to,
                                     double *residual, double *jacobian)
{
    if (dim == 2)
        residual_kernel(2, measurement, measured, from, to, residual, jacobian);
    else
        residual_kernel(3, measurement, measured, from, to, residual, jacobian);
}

double measurement_chi2(size_t dim, const struct measurement *measurement, const double *measured,
                        const double *from, const double *to)
{
    size_t order = twist_size(dim);
    double residual[TWIST_MAX], chi2 = 0;
    measurement_residual(dim, measurement, measured, from, to, residual, NULL);
    for (size_t row = 0; row < order; row++)
        chi2 += residual[row] * dot(order, measurement->information + row * order, residual);
    return fmax(chi2, 0);
}

/* The harmonic mean of the information along the measured axes of a diagonal part of W. */
static double part_weight(const double *information, size_t order, size_t first, size_t size)
{
    double part[9] = {0}, values[3], vectors[9], best = 0, sum = 0, axes = 0;
    for (size_t row = 0; row < size; row++)
        copy_doubles(part + row * size, information + (first + row) * order + first, size);
    symmetric_eigen(size, part, values, vectors);
    for (size_t k = 0; k < size; k++)
        best = fmax(best, values[k]);
    for (size_t k = 0; k < size; k++)
        if (values[k] > WEAK_AXIS * best && values[k] > 1e-30) {
            sum += 1 / values[k];
            axes++;
        }
    return axes > 0 ? axes / sum : 0;
}

void measurement_start_weights(size_t dim, const struct measurement *measurement, double *kappa,
                               double *tau)
{
    size_t order = twist_size(dim);
    *tau = part_weight(measurement->information, order, 0, dim);
    /* |R - R'|^2 is twice the square of a small angle, and a quaternion holds half the angle. */
    *kappa = part_weight(measurement->information, order, dim, order - dim) / 2;
    if (measurement->kind == EDGE_QUATERNION_PRIOR)
        *kappa /= 4;
}
