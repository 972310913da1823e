/* Turns what a sensor measured in 3D into the same measurement of the robot that carries it. */
#ifndef AMMPGO_FORMATS_OFFSETS_H
#define AMMPGO_FORMATS_OFFSETS_H

#include "graph/graph.h"

/*
 * `offset` holds the coordinates of the sensor's pose on the robot, and the edge is a landmark
 * sighting or a pose prior. Its cost stays the same at all poses. An offset with no rotation
 * changes no bit of the information, nor of a prior's pose.
 */
void offset_fold(const double *offset, struct edge *edge, double *information);

#endif
