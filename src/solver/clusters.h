/* Merges a grid's segments into clusters, and relates each segment's motion to its cluster's. */
#ifndef AMMPGO_SOLVER_CLUSTERS_H
#define AMMPGO_SOLVER_CLUSTERS_H

#include "solver/multigrid.h"

/* Sets `pattern`, and `cluster` unless the segments themselves can be factored within the budget.
 */
void clusters_choose(struct grid *grid, double budget);

/* Fills in `carry`. */
void clusters_relate(struct grid *grid, const double *centres);

#endif
