/* Marginal covariances of a whole graph's poses, from the true information matrices. */
#ifndef AMMPGO_SOLVER_COVARIANCE_H
#define AMMPGO_SOLVER_COVARIANCE_H

#include "graph/measurement.h"

/* The variance along an axis that the measurements leave free. It has no covariance with others. */
#define VARIANCE_UNMEASURED 1e12

/*
 * For each vertex of a sorted graph, the upper triangle of the covariance of its body-frame twist,
 * as information_size() numbers. Those that this cost holds fixed get zeros, and so does the lowest
 * pose of a component that has neither those nor a prior. `rejected` marks edges to leave out, or
 * is null. The caller frees the result.
 */
double *covariance_marginals(const struct graph *graph, const double *poses, const bool *rejected,
                             enum cost_function cost, enum rotation_information convention);

#endif
