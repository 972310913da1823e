/*
 * SE(2) and SE(3). The functions take the dimension first and are inlined, so that a caller with
 * a constant dimension gets a fixed-size kernel.
 *
 *              pose                         twist (body frame)   coordinates (as in g2o)
 *   2D   cos, sin, x, y                     vx, vy, w            x, y, theta
 *   3D   rotation matrix by rows, x, y, z   v, w                 x, y, z, qx, qy, qz, qw
 *
 * Outputs must not overlap inputs.
 */
#ifndef AMMPGO_GEOMETRY_POSE_H
#define AMMPGO_GEOMETRY_POSE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* With a check on every access, forced inlining would take minutes to compile. */
#ifdef AMMPGO_SANITIZED
#define KERNEL static inline
#define UNROLL
#else
#define KERNEL static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 12")
#endif

/* Compiles a function for AVX2 too. The loader picks the version that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

enum {
    POSE_MAX = 12,
    TWIST_MAX = 6,
    COORDINATES_MAX = 7,
};

KERNEL size_t rotation_size(size_t dim)
{
    return dim == 2 ? 2 : 9;
}

KERNEL size_t pose_size(size_t dim)
{
    return dim == 2 ? 4 : 12;
}

KERNEL size_t twist_size(size_t dim)
{
    return dim == 2 ? 3 : 6;
}

KERNEL size_t coordinates_size(size_t dim)
{
    return dim == 2 ? 3 : 7;
}

/* The squared Frobenius norm of a rotation is this times the sum of its stored squares. */
KERNEL double rotation_norm_factor(size_t dim)
{
    return dim == 2 ? 2 : 1;
}

KERNEL double dot(size_t count, const double *a, const double *b)
{
    double sum = 0;
    UNROLL
    for (size_t k = 0; k < count; k++)
        sum += a[k] * b[k];
    return sum;
}

KERNEL double distance_squared(size_t count, const double *a, const double *b)
{
    double sum = 0;
    UNROLL
    for (size_t k = 0; k < count; k++)
        sum += (a[k] - b[k]) * (a[k] - b[k]);
    return sum;
}

KERNEL void add_scaled(size_t count, double *sum, double scale, const double *values)
{
    UNROLL
    for (size_t k = 0; k < count; k++)
        sum[k] += scale * values[k];
}

KERNEL void subtract(size_t count, const double *a, const double *b, double *out)
{
    UNROLL
    for (size_t k = 0; k < count; k++)
        out[k] = a[k] - b[k];
}

/* a x b: one number in 2D, three in 3D. */
KERNEL void cross(size_t dim, const double *a, const double *b, double *out)
{
    if (dim == 2) {
        out[0] = a[0] * b[1] - a[1] * b[0];
        return;
    }
    out[0] = a[1] * b[2] - a[2] * b[1];
    out[1] = a[2] * b[0] - a[0] * b[2];
    out[2] = a[0] * b[1] - a[1] * b[0];
}

/* R v */
KERNEL void rotate(size_t dim, const double *r, const double *v, double *out)
{
    if (dim == 2) {
        out[0] = r[0] * v[0] - r[1] * v[1];
        out[1] = r[1] * v[0] + r[0] * v[1];
        return;
    }
    UNROLL
    for (size_t k = 0; k < 3; k++)
        out[k] = r[3 * k] * v[0] + r[3 * k + 1] * v[1] + r[3 * k + 2] * v[2];
}

/* R' v */
KERNEL void rotate_back(size_t dim, const double *r, const double *v, double *out)
{
    if (dim == 2) {
        out[0] = r[0] * v[0] + r[1] * v[1];
        out[1] = r[0] * v[1] - r[1] * v[0];
        return;
    }
    UNROLL
    for (size_t k = 0; k < 3; k++)
        out[k] = r[k] * v[0] + r[3 + k] * v[1] + r[6 + k] * v[2];
}

/* A B */
KERNEL void rotation_multiply(size_t dim, const double *a, const double *b, double *out)
{
    if (dim == 2) {
        rotate(2, a, b, out);
        return;
    }
    UNROLL
    for (size_t row = 0; row < 3; row++)
        rotate_back(3, b, a + 3 * row, out + 3 * row);
}

KERNEL void rotation_transpose(size_t dim, const double *r, double *out)
{
    if (dim == 2) {
        out[0] = r[0];
        out[1] = -r[1];
        return;
    }
    UNROLL
    for (size_t k = 0; k < 9; k++)
        out[k] = r[k % 3 * 3 + k / 3];
}

/* Entry (row, column) of the rotation as a full matrix. */
KERNEL double rotation_entry(size_t dim, const double *r, size_t row, size_t column)
{
    if (dim == 3)
        return r[3 * row + column];
    return row == column ? r[0] : row ? r[1] : -r[1];
}

KERNEL void pose_compose(size_t dim, const double *a, const double *b, double *out)
{
    size_t t = rotation_size(dim);
    rotation_multiply(dim, a, b, out);
    rotate(dim, a, b + t, out + t);
    out[t] += a[t];
    out[t + 1] += a[t + 1];
    if (dim != 2)
        out[t + 2] += a[t + 2];
}

KERNEL void pose_invert(size_t dim, const double *a, double *out)
{
    size_t t = rotation_size(dim);
    rotation_transpose(dim, a, out);
    rotate_back(dim, a, a + t, out + t);
    UNROLL
    for (size_t k = 0; k < dim; k++)
        out[t + k] = -out[t + k];
}

/* b in the frame of a. Subtracts before it rotates, which keeps digits far from the origin. */
KERNEL void pose_between(size_t dim, const double *a, const double *b, double *out)
{
    size_t t = rotation_size(dim);
    double back[9] = {0}, offset[3] = {0};
    rotation_transpose(dim, a, back);
    rotation_multiply(dim, back, b, out);
    UNROLL
    for (size_t k = 0; k < dim; k++)
        offset[k] = b[t + k] - a[t + k];
    rotate(dim, back, offset, out + t);
}

/* kappa |Ra - Rb|^2 + tau |ta - tb|^2. Neither rotation needs to be orthonormal. */
KERNEL double pose_distance(size_t dim, const double *a, const double *b, double kappa, double tau)
{
    size_t t = rotation_size(dim);
    return kappa * rotation_norm_factor(dim) * distance_squared(t, a, b) +
           tau * distance_squared(dim, a + t, b + t);
}

/* sin(x)/x, (1 - cos x)/x^2 and (x - sin x)/x^3 from x^2, to full precision near zero. */
KERNEL void exponential_series(double x2, double *a, double *b, double *c)
{
    if (x2 < 0.01) {
        *c = 1. / 6 - x2 * (1. / 120 - x2 * (1. / 5040 - x2 * (1. / 362880 - x2 / 39916800)));
        *b = 0.5 - x2 * (1. / 24 - x2 * (1. / 720 - x2 * (1. / 40320 - x2 * (1. / 3628800))));
        *a = 1 - x2 * *c;
        return;
    }
    double x = sqrt(x2);
    *a = sin(x) / x;
    *b = (1 - cos(x)) / x2;
    *c = (1 - *a) / x2;
}

KERNEL void pose_exp(size_t dim, const double *twist, double *out)
{
    const double *v = twist, *w = twist + dim;
    double x2 = dot(twist_size(dim) - dim, w, w), a, b, c;
    exponential_series(x2, &a, &b, &c);
    if (dim == 2) {
        double along[2] = {a, b * w[0]};
        out[0] = 1 - b * x2;
        out[1] = a * w[0];
        rotate(2, along, v, out + 2);
        return;
    }
    double once[3], twice[3];
    cross(3, w, v, once);
    cross(3, w, once, twice);
    UNROLL
    for (size_t k = 0; k < 3; k++) {
        size_t next = (k + 1) % 3, last = (k + 2) % 3;
        out[4 * k] = 1 - b * (w[next] * w[next] + w[last] * w[last]);
        out[3 * k + next] = b * w[k] * w[next] - a * w[last];
        out[3 * k + last] = b * w[k] * w[last] + a * w[next];
        out[9 + k] = v[k] + b * once[k] + c * twice[k];
    }
}

/* A rotation vector near a half turn, where the matrix's skew part says too little. */
void rotation_log_far(const double *r, double *vector);

/*
 * Writes the rotation vector w. In 3D it returns the c with which a body-frame turn of the rotation
 * changes w by I + [w]x / 2 + c [w]x^2.
 */
KERNEL double rotation_log(size_t dim, const double *r, double *vector)
{
    if (dim == 2) {
        vector[0] = atan2(r[1], r[0]);
        return 0;
    }
    double skew[3] = {(r[7] - r[5]) / 2, (r[2] - r[6]) / 2, (r[3] - r[1]) / 2};
    double cosine = (r[0] + r[4] + r[8] - 1) / 2, sine = sqrt(dot(3, skew, skew));
    double angle = atan2(sine, cosine), scale = sine > 0 ? angle / sine : 1;
    for (size_t k = 0; k < 3; k++)
        vector[k] = scale * skew[k];
    if (cosine < -0.9)
        rotation_log_far(r, vector);
    if (angle < 0.01)
        return 1. / 12 + angle * angle / 720;
    return (1 - angle * sine / (2 * (1 - cosine))) / (angle * angle);
}

/* pose exp(twist) */
KERNEL void pose_retract(size_t dim, const double *pose, const double *twist, double *out)
{
    double motion[POSE_MAX];
    pose_exp(dim, twist, motion);
    pose_compose(dim, pose, motion, out);
}

/* The body twist that a pose at `frame` gets when the frame it is given in moves by `twist`. */
KERNEL void twist_into(size_t dim, const double *frame, const double *twist, double *out)
{
    const double *t = frame + rotation_size(dim), *w = twist + dim;
    double v[3] = {0};
    if (dim == 2) {
        v[0] = -w[0] * t[1];
        v[1] = w[0] * t[0];
        out[2] = w[0];
    } else {
        cross(3, w, t, v);
        rotate_back(3, frame, w, out + 3);
    }
    UNROLL
    for (size_t k = 0; k < dim; k++)
        v[k] += twist[k];
    rotate_back(dim, frame, v, out);
}

/* The transpose of twist_into: a body-frame force and torque, seen from the outer frame. */
KERNEL void wrench_out_of(size_t dim, const double *frame, const double *wrench, double *out)
{
    double lever[3], torque[3] = {wrench[2]};
    rotate(dim, frame, wrench, out);
    cross(dim, frame + rotation_size(dim), out, lever);
    if (dim == 3)
        rotate(3, frame, wrench + 3, torque);
    UNROLL
    for (size_t k = 0; k < twist_size(dim) - dim; k++)
        out[dim + k] = torque[k] + lever[k];
}

/* The gradient of |A - B|^2 / 2 for a world-frame turn of the rotation A. B is any matrix. */
KERNEL void rotation_torque(size_t dim, const double *a, const double *b, double *out)
{
    if (dim == 2) {
        out[0] = 2 * (b[0] * a[1] - b[1] * a[0]);
        return;
    }
    UNROLL
    for (size_t k = 0; k < 3; k++) {
        size_t next = (k + 1) % 3 * 3, last = (k + 2) % 3 * 3;
        out[k] = dot(3, b + next, a + last) - dot(3, b + last, a + next);
    }
}

/* Turns a world-frame force and torque at the pose's position into its body frame. */
KERNEL void wrench_to_body(size_t dim, const double *pose, const double *wrench, double *out)
{
    rotate_back(dim, pose, wrench, out);
    if (dim == 2)
        out[2] = wrench[2];
    else
        rotate_back(3, pose, wrench + 3, out + 3);
}

void pose_identity(size_t dim, double *out);

/* The quaternion is normalised; a zero one gives the identity rotation. */
void pose_from_coordinates(size_t dim, const double *coordinates, double *out);
void pose_to_coordinates(size_t dim, const double *pose, double *out);

/* Replaces a matrix by the rotation nearest to it. */
void rotation_project(size_t dim, double *rotation);

#endif
