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

#endif
