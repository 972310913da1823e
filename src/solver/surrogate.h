/*
 * The part of a robot's surrogate G that stands in for its shared and held terms: each is tied,
 * with twice its weight, to a midpoint. Midpoints are arrays of poses, one for each such term,
 * whose rotations need not be orthonormal. Values are in units of F.
 */
#ifndef AMMPGO_SOLVER_SURROGATE_H
#define AMMPGO_SOLVER_SURROGATE_H

#include "solver/subgraph.h"

/* Writes the midpoints of the shared terms; those of the held terms stay. */
void surrogate_midpoints(const struct subgraph *subgraph, const double *poses, double *midpoints);

/*
 * The ties at `poses`, plus xi/2 |poses - centre|^2. Adds their gradient to `gradient` unless that
 * is null.
 */
double surrogate_ties(const struct subgraph *subgraph, const double *poses, const double *midpoints,
                      const double *centre, double *gradient);

/* The sum of kappa |P_a - P_b|^2 + tau |p_a - p_b|^2: this robot's share of what G overestimated.
 */
double surrogate_slack(const struct subgraph *subgraph, const double *a, const double *b);

#endif
