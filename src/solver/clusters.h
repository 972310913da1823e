/* Merges the rows of a level into clusters, which are the rows of the next. */
#ifndef AMMPGO_SOLVER_CLUSTERS_H
#define AMMPGO_SOLVER_CLUSTERS_H

#include "solver/level.h"

/*
 * Fills in `cluster`, and returns the number of clusters. They have about four rows, and a row is
 * alone only if it is coupled to no other.
 */
size_t clusters_choose(struct level *level);

/* Fills in `carry`, and the centres of the next level. */
void clusters_relate(struct level *level, struct level *next);

#endif
