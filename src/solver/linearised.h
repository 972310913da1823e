/* The full cost of a whole graph to first order, by body-frame twists of its vertices. */
#ifndef AMMPGO_SOLVER_LINEARISED_H
#define AMMPGO_SOLVER_LINEARISED_H

#include "graph/measurement.h"

/* Index 0 is the edge's `from` and 1 its `to`. A prior's Jacobian by `from` is zero. */
struct linearised {
    uint32_t ends[2];
    double residual[TWIST_MAX];
    double jacobians[2][SYMMETRIC_MAX];
    double weighted[2][SYMMETRIC_MAX]; /* W J */
};

void linearise_edge(const struct graph *graph, const double *poses, size_t edge,
                    enum rotation_information convention, struct linearised *out);

/* The length of the gradient of chi-squared, by the vertices that FIX does not name. */
double linearised_gradient_norm(const struct graph *graph, const double *poses,
                                enum rotation_information convention);

#endif
