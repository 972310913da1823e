#include "solver/full.h"

#include "base/memory.h"
#include "solver/dense.h"

/* Writes J' W r, the gradient for the `j` pose, and returns the cost. */
KERNEL double pull_on_j(size_t dim, const struct subgraph *subgraph, size_t e, const double *from,
                        const double *to, double *pull)
{
    const struct measurement *measurement = &subgraph->measurements[e];
    size_t order = twist_size(dim);
    double residual[TWIST_MAX], jacobian[SYMMETRIC_MAX], weighted[TWIST_MAX] = {0};
    measurement_residual(dim, measurement, subgraph_measured(subgraph, e), from, to, residual,
                         jacobian);
    UNROLL
    for (size_t k = 0; k < order; k++)
        add_scaled(order, weighted, subgraph->terms[e].scale * residual[k],
                   measurement->information + k * order);
    zero_doubles(pull, order);
    UNROLL
    for (size_t k = 0; k < order; k++)
        add_scaled(order, pull, weighted[k], jacobian + k * order);
    return fmax(dot(order, residual, weighted), 0);
}

KERNEL double gradient_kernel(size_t dim, const struct subgraph *subgraph, const double *poses,
                              double *gradient)
{
    size_t size = pose_size(dim), order = twist_size(dim);
    double cost = 0;
    zero_doubles(gradient, subgraph->total * order);
    for (size_t e = 0; e < subgraph->shared_end; e++) {
        const struct term *term = &subgraph->terms[e];
        if (term_is_void(term))
            continue;
        const double *from = poses + term->i * size, *to = poses + term->j * size;
        double pull[TWIST_MAX], relative[POSE_MAX], reaction[TWIST_MAX];
        double part = pull_on_j(dim, subgraph, e, from, to, pull);
        cost += e < subgraph->inner_end ? part : 0.5 * part;
        add_scaled(order, gradient + term->j * order, 1, pull);
        if (term_is_prior(term))
            continue;
        /* The term is blind to a common motion, so `i` feels the opposite force and torque. */
        pose_between(dim, from, to, relative);
        wrench_out_of(dim, relative, pull, reaction);
        add_scaled(order, gradient + term->i * order, -1, reaction);
    }
    return cost;
}

VECTORISED double full_gradient(const struct subgraph *subgraph, const double *poses,
                                double *gradient)
{
    return subgraph->dim == 2 ? gradient_kernel(2, subgraph, poses, gradient)
                              : gradient_kernel(3, subgraph, poses, gradient);
}

void full_stiffness(const struct subgraph *subgraph, const double *poses, size_t term,
                    double *stiffness)
{
    const struct term *ends = &subgraph->terms[term];
    const struct measurement *measurement = &subgraph->measurements[term];
    size_t dim = subgraph->dim, size = pose_size(dim), order = twist_size(dim);
    double residual[TWIST_MAX], jacobian[SYMMETRIC_MAX];
    measurement_residual(dim, measurement, subgraph_measured(subgraph, term),
                         poses + ends->i * size, poses + ends->j * size, residual, jacobian);
    tile_congruence(order, measurement->information, jacobian, stiffness);
    for (size_t k = 0; k < order * order; k++)
        stiffness[k] *= ends->scale;
}
