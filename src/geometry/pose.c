#include "geometry/pose.h"

#include "base/memory.h"

void pose_identity(size_t dim, double *out)
{
    zero_doubles(out, pose_size(dim));
    out[0] = 1;
    if (dim == 3)
        out[4] = out[8] = 1;
}

/* Scales to a largest entry of 1, so that squares neither overflow nor vanish. */
static bool rescale(size_t count, double *values)
{
    double largest = 0;
    for (size_t k = 0; k < count; k++)
        largest = GREATER(largest, fabs(values[k]));
    if (!(largest > 0))
        return false;
    for (size_t k = 0; k < count; k++)
        values[k] /= largest;
    return true;
}

static void rotation_from_quaternion(const double *quaternion, double *r)
{
    double q[4];
    copy_doubles(q, quaternion, 4);
    if (!rescale(4, q))
        q[3] = 1;
    double twice = 2 / dot(4, q, q);
    for (size_t k = 0; k < 3; k++) {
        size_t next = (k + 1) % 3, last = (k + 2) % 3;
        r[4 * k] = 1 - twice * (q[next] * q[next] + q[last] * q[last]);
        r[3 * k + next] = twice * (q[k] * q[next] - q[3] * q[last]);
        r[3 * k + last] = twice * (q[k] * q[last] + q[3] * q[next]);
    }
}

/* The symmetric form K with q'Kq = 1 + trace(R(q)' r). For a rotation r it is 4 q q'. */
static void quaternion_form(const double *r, double form[4][4])
{
    double trace = r[0] + r[4] + r[8];
    for (size_t k = 0; k < 3; k++) {
        size_t next = (k + 1) % 3, last = (k + 2) % 3;
        form[k][k] = 1 + 2 * r[4 * k] - trace;
        form[k][next] = form[next][k] = r[3 * k + next] + r[3 * next + k];
        form[k][3] = form[3][k] = r[3 * last + next] - r[3 * next + last];
    }
    form[3][3] = 1 + trace;
}

static size_t largest_diagonal(double form[4][4])
{
    size_t best = 3;
    for (size_t k = 0; k < 3; k++)
        if (form[k][k] > form[best][best])
            best = k;
    return best;
}

void pose_from_coordinates(size_t dim, const double *coordinates, double *out)
{
    copy_doubles(out + rotation_size(dim), coordinates, dim);
    if (dim == 3) {
        rotation_from_quaternion(coordinates + 3, out);
        return;
    }
    out[0] = cos(coordinates[2]);
    out[1] = sin(coordinates[2]);
}

void pose_to_coordinates(size_t dim, const double *pose, double *out)
{
    copy_doubles(out, pose + rotation_size(dim), dim);
    if (dim == 2) {
        out[2] = atan2(pose[1], pose[0]);
        return;
    }
    double form[4][4];
    quaternion_form(pose, form);
    const double *q = form[largest_diagonal(form)];
    double scale = (q[3] < 0 ? -1 : 1) / sqrt(dot(4, q, q));
    for (size_t k = 0; k < 4; k++)
        out[3 + k] = scale * q[k];
}

void rotation_log_far(const double *r, double *vector)
{
    double form[4][4];
    quaternion_form(r, form);
    const double *q = form[largest_diagonal(form)];
    double length = sqrt(dot(3, q, q)), angle = 2 * atan2(length, fabs(q[3]));
    for (size_t k = 0; k < 3; k++)
        vector[k] = (q[3] < 0 ? -angle : angle) * q[k] / length;
}

static void turn_pair(double *a, double *b, double cosine, double sine)
{
    double first = *a;
    *a = cosine * first - sine * *b;
    *b = sine * first + cosine * *b;
}

/* Any matrix: the best quaternion is the top eigenvector of its form, found by Jacobi sweeps. */
static void project_by_eigenvector(double *r)
{
    double form[4][4], vectors[4][4] = {{1}, {0, 1}, {0, 0, 1}, {0, 0, 0, 1}};
    quaternion_form(r, form);
    for (int sweep = 0; sweep < 8; sweep++)
        for (size_t p = 0; p < 3; p++)
            for (size_t q = p + 1; q < 4; q++) {
                double angle = 0.5 * atan2(2 * form[p][q], form[q][q] - form[p][p]);
                angle -= M_PI_2 * round(angle / M_PI_2);
                double cosine = cos(angle), sine = sin(angle);
                for (size_t k = 0; k < 4; k++)
                    turn_pair(&form[k][p], &form[k][q], cosine, sine);
                for (size_t k = 0; k < 4; k++) {
                    turn_pair(&form[p][k], &form[q][k], cosine, sine);
                    turn_pair(&vectors[p][k], &vectors[q][k], cosine, sine);
                }
            }
    rotation_from_quaternion(vectors[largest_diagonal(form)], r);
}

/* Newton's iteration for the polar factor: quick, but only for a clearly positive determinant. */
static bool project_by_iteration(double *r)
{
    for (double change = 1; change > 1e-18;) {
        double cofactors[9];
        for (size_t k = 0; k < 3; k++)
            cross(3, r + 3 * ((k + 1) % 3), r + 3 * ((k + 2) % 3), cofactors + 3 * k);
        double determinant = dot(3, r, cofactors);
        if (!(determinant > 0.01))
            return false;
        double inverse = 1 / determinant;
        change = 0;
        for (size_t k = 0; k < 9; k++) {
            double step = 0.5 * (cofactors[k] * inverse - r[k]);
            r[k] += step;
            change += step * step;
        }
    }
    return true;
}

void rotation_project(size_t dim, double *rotation)
{
    size_t size = rotation_size(dim);
    if (!rescale(size, rotation)) {
        double identity[POSE_MAX];
        pose_identity(dim, identity);
        copy_doubles(rotation, identity, size);
        return;
    }
    double scale = sqrt((dim == 2 ? 1 : 3) / dot(size, rotation, rotation));
    for (size_t k = 0; k < size; k++)
        rotation[k] *= scale;
    if (dim == 3 && !project_by_iteration(rotation))
        project_by_eigenvector(rotation);
}
