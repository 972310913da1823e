/* Where a whole graph's poses lie. `poses` holds one pose for each vertex of a sorted graph. */
#ifndef AMMPGO_GRAPH_LAYOUT_H
#define AMMPGO_GRAPH_LAYOUT_H

#include "graph/graph.h"

double layout_cost(const struct graph *graph, const double *poses);

/*
 * Moves each connected component so that its first FIX pose, or else its lowest id, has its input
 * value. Returns the number of components.
 */
size_t layout_place(const struct graph *graph, double *poses);

/* The input values, with poses that have none filled in by chaining odometry. Caller frees. */
double *layout_guess(const struct graph *graph);

#endif
