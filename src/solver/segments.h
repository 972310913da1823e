/* Groups a robot's poses into segments that the team step moves as rigid bodies. */
#ifndef AMMPGO_SOLVER_SEGMENTS_H
#define AMMPGO_SOLVER_SEGMENTS_H

#include "solver/subgraph.h"

/*
 * Merges poses along the terms within blocks, stiffest first, until `target` segments are left or
 * no such term joins two. Writes each own pose's segment and returns the number of segments.
 */
size_t segments_group(const struct subgraph *subgraph, const double *poses, size_t target,
                      uint32_t *segment);

/* Writes each segment's mean position. */
void segments_centres(const struct subgraph *subgraph, const double *poses, const uint32_t *segment,
                      size_t count, double *centres);

#endif
