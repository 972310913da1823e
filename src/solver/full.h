/* MODEL_POSE under the full cost, where a term costs r' W r. See graph/measurement.h. */
#ifndef AMMPGO_SOLVER_FULL_H
#define AMMPGO_SOLVER_FULL_H

#include "solver/subgraph.h"

/* As problem_gradient. */
double full_gradient(const struct subgraph *subgraph, const double *poses, double *gradient);

/* The term's Gauss-Newton matrix J' W J for a body-frame twist of its `j` pose. */
void full_stiffness(const struct subgraph *subgraph, const double *poses, size_t term,
                    double *stiffness);

#endif
