/* Where a whole graph's poses lie. `poses` holds one pose for each vertex of a sorted graph. */
#ifndef AMMPGO_GRAPH_LAYOUT_H
#define AMMPGO_GRAPH_LAYOUT_H

#include "graph/measurement.h"

/* The chordal cost, of the edges between poses. */
double layout_cost(const struct graph *graph, const double *poses);

/* r' W r of one edge, and summed over all. `freedoms` may be null, or gets the rank of W. */
double layout_edge_chi2(const struct graph *graph, const double *poses, size_t edge,
                        enum rotation_information convention, size_t *freedoms);
double layout_chi2(const struct graph *graph, const double *poses,
                   enum rotation_information convention);

/*
 * Moves each connected component so that its first FIX pose, or else its lowest id, has its input
 * value. Returns the number of components.
 */
size_t layout_place(const struct graph *graph, double *poses);

/*
 * The same under the full cost, where a component with a prior or several FIX poses is in its place
 * already. Its FIX poses get their exact values.
 */
size_t layout_place_full(const struct graph *graph, double *poses);

/* The input values, with poses that have none filled in by chaining odometry. Caller frees. */
double *layout_guess(const struct graph *graph);

#endif
