/* How far one map is from another, whatever frames they are in. */
#ifndef AMMPGO_GRAPH_ALIGNMENT_H
#define AMMPGO_GRAPH_ALIGNMENT_H

#include "graph/graph.h"

/*
 * The RMS distance between the poses that both graphs have as vertices, after the rigid motion that
 * makes it least. Landmarks do not count. NaN if they have no pose in common.
 */
double alignment_error(const struct graph *map, const struct graph *reference);

#endif
