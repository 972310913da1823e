#include "solver/surrogate.h"

#include "base/memory.h"
#include "solver/local.h"

KERNEL void midpoints_kernel(size_t dim, const struct subgraph *subgraph, const double *poses,
                             double *midpoints)
{
    size_t size = pose_size(dim);
    for (size_t e = subgraph->inner_end; e < subgraph->shared_end; e++, midpoints += size) {
        const double *to = poses + subgraph->terms[e].j * size;
        double predicted[POSE_MAX];
        pose_compose(dim, poses + subgraph->terms[e].i * size, subgraph->measured + e * size,
                     predicted);
        UNROLL
        for (size_t k = 0; k < size; k++)
            midpoints[k] = 0.5 * (predicted[k] + to[k]);
    }
}

void surrogate_midpoints(const struct subgraph *subgraph, const double *poses, double *midpoints)
{
    if (subgraph->dim == 2)
        midpoints_kernel(2, subgraph, poses, midpoints);
    else
        midpoints_kernel(3, subgraph, poses, midpoints);
}

/* kappa |R - P|^2 + tau |t - p|^2 between `end`, which is fixed to `pose`, and `target`. */
KERNEL double tie(size_t dim, const double *pose, const double *end, const double *target,
                  double kappa, double tau, double *gradient)
{
    size_t t = rotation_size(dim), angles = twist_size(dim) - dim;
    if (gradient) {
        double residual[3], lever[3], torque[3], turning[3];
        double world[TWIST_MAX] = {0}, body[TWIST_MAX];
        subtract(dim, end + t, target + t, residual);
        subtract(dim, end + t, pose + t, lever);
        rotation_torque(dim, end, target, torque);
        cross(dim, lever, residual, turning);
        add_scaled(dim, world, tau, residual);
        add_scaled(angles, world + dim, kappa, torque);
        add_scaled(angles, world + dim, tau, turning);
        wrench_to_body(dim, pose, world, body);
        add_scaled(twist_size(dim), gradient, 2, body);
    }
    return pose_distance(dim, end, target, kappa, tau);
}

KERNEL double ties_kernel(size_t dim, const struct subgraph *subgraph, const double *poses,
                          const double *midpoints, const double *centre, double *gradient)
{
    size_t size = pose_size(dim), freedoms = twist_size(dim);
    double sum = 0;
    for (size_t e = subgraph->inner_end; e < subgraph->term_count; e++, midpoints += size) {
        const struct term *term = &subgraph->terms[e];
        size_t own = subgraph_own_end(subgraph, term);
        const double *pose = poses + own * size;
        double predicted[POSE_MAX];
        if (own == term->i)
            pose_compose(dim, pose, subgraph->measured + e * size, predicted);
        sum += tie(dim, pose, own == term->i ? predicted : pose, midpoints, term->kappa, term->tau,
                   gradient ? gradient + own * freedoms : NULL);
    }
    for (size_t i = 0; centre != poses && i < subgraph->own; i++)
        sum += tie(dim, poses + i * size, poses + i * size, centre + i * size, XI / 2, XI / 2,
                   gradient ? gradient + i * freedoms : NULL);
    return sum;
}

double surrogate_ties(const struct subgraph *subgraph, const double *poses, const double *midpoints,
                      const double *centre, double *gradient)
{
    return subgraph->dim == 2 ? ties_kernel(2, subgraph, poses, midpoints, centre, gradient)
                              : ties_kernel(3, subgraph, poses, midpoints, centre, gradient);
}

double surrogate_slack(const struct subgraph *subgraph, const double *a, const double *b)
{
    size_t size = pose_size(subgraph->dim);
    double sum = 0;
    for (size_t e = subgraph->inner_end; e < subgraph->shared_end; e++, a += size, b += size)
        sum += pose_distance(subgraph->dim, a, b, subgraph->terms[e].kappa, subgraph->terms[e].tau);
    return sum;
}
