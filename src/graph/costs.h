/* What the chordal cost leaves out of a graph, and so which cost function the graph needs. */
#ifndef AMMPGO_GRAPH_COSTS_H
#define AMMPGO_GRAPH_COSTS_H

#include "graph/measurement.h"

/* What the graph has that only the full cost would use, such as "priors"; or NULL. */
const char *graph_needs_full_cost(const struct graph *graph);

/*
 * Whether a 3D graph has edges that hardly measure some axis of rotation, and also heights from
 * priors or landmarks. The full cost then tilts the poses freely to fit the noise in those.
 */
bool graph_is_free_to_tilt(const struct graph *graph);

/*
 * For each vertex of a sorted graph, whether this cost holds it at its value: all that FIX names,
 * or under the chordal cost only the lowest of each component. The caller frees the result.
 */
bool *graph_held(const struct graph *graph, enum cost_function cost);

/*
 * Copies what the chordal cost uses: the edges between poses that have a weight, and the poses
 * other than those that only a prior or a sighting names. All keep their order.
 */
void graph_chordal_part(const struct graph *graph, struct graph *part);

/* Whether that would be the whole graph. */
bool graph_is_chordal(const struct graph *graph);

size_t graph_count_landmarks(const struct graph *graph);

#endif
