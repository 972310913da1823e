/* The Cube data set of Fan and Murphey: a random walk on a grid, with noisy measurements. */
#ifndef AMMPGO_GRAPH_CUBE_H
#define AMMPGO_GRAPH_CUBE_H

#include "graph/graph.h"

struct cube_options {
    uint64_t seed;
    size_t dim;  /* 3, or 2 for a flat grid */
    size_t side; /* grid points along each axis, 1 m apart; at least 2 */
    size_t poses;
    double closure_probability; /* for each pair of poses at the same or adjacent grid points */
    double translation_rmse;    /* metres */
    double rotation_rmse;       /* radians */
};

/* The paper's values. */
struct cube_options cube_defaults(void);

/* The vertices hold the chained odometry. */
void cube_generate(const struct cube_options *options, struct graph *graph);

#endif
