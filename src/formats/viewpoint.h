/* Chooses the directions from which a map is drawn. */
#ifndef AMMPGO_FORMATS_VIEWPOINT_H
#define AMMPGO_FORMATS_VIEWPOINT_H

#include <stdbool.h>
#include <stddef.h>

/* The picture's right and up, as unit vectors in the world. */
struct viewpoint {
    double axes[2][3];
};

/* A nearly flat map is seen along its thin axis; any other from above a corner. */
struct viewpoint viewpoint_above(size_t dim, const double *poses, size_t count);

/* A level view, in which floors are seen edge on. False if the map has no height to speak of. */
bool viewpoint_beside(size_t dim, const double *poses, size_t count, struct viewpoint *view);

#endif
