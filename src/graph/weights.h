/* From an information matrix to the two weights of an edge, and back. */
#ifndef AMMPGO_GRAPH_WEIGHTS_H
#define AMMPGO_GRAPH_WEIGHTS_H

#include "graph/graph.h"

/*
 * Sets the edge's kappa and tau. A zero or singular block gives a weight of zero. Negative
 * information, or an entry past the limit, is refused.
 */
bool weights_from_information(size_t dim, const double *information, struct edge *edge,
                              struct error *error);

/* The diagonal information matrix that has these weights. */
void weights_to_information(size_t dim, double kappa, double tau, double *information);

/* Puts the upper triangle of `size` rows into a zeroed whole one, from row `first` on. */
void information_from_part(size_t dim, size_t first, size_t size, const double *part,
                           double *information);
void information_to_part(size_t dim, size_t first, size_t size, const double *information,
                         double *part);

bool information_is_zero(size_t dim, const double *information);

/*
 * The information along the best axis of the translation, or of the rotation, over the weight that
 * the chordal cost gives it; whichever is larger. It is 1 if both are isotropic.
 */
double information_spread(size_t dim, const struct edge *edge, const double *information);

/* Whether an axis that is all but unmeasured takes the chordal weight off one that is measured. */
bool information_is_lost(size_t dim, const struct edge *edge, const double *information);

#endif
