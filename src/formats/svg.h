/* The picture of a solve: the map before and after, by robot, and the cost curve. */
#ifndef AMMPGO_FORMATS_SVG_H
#define AMMPGO_FORMATS_SVG_H

#include "base/buffer.h"
#include "graph/graph.h"
#include "graph/ownership.h"

struct picture {
    const char *title, *subtitle;
    const struct graph *graph; /* sorted */
    const struct ownership *ownership;
    size_t robots;
    const uint32_t *numbers;      /* to show for them; NULL to count from 0 */
    const double *before, *after; /* a pose for each vertex */
    const bool *rejected;         /* for each edge, or NULL */
    const double *costs;          /* by round */
    size_t cost_count;
};

void svg_write(const struct picture *picture, struct buffer *out);

#endif
