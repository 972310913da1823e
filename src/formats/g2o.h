/* Writes g2o records, with numbers that read back exactly. */
#ifndef AMMPGO_FORMATS_G2O_H
#define AMMPGO_FORMATS_G2O_H

#include "base/buffer.h"
#include "graph/graph.h"

void g2o_write_vertex(struct buffer *out, size_t dim, uint64_t id, const double *coordinates);
void g2o_write_landmark(struct buffer *out, size_t dim, uint64_t id, const double *position);
void g2o_write_fix(struct buffer *out, uint64_t id);

/*
 * The edges whose mark is `wanted`, or all if `marks` is null, and the sensor offsets that they
 * name. An offset has the same id in every such selection from one graph.
 */
void g2o_write_edges(struct buffer *out, const struct graph *graph, const bool *marks, bool wanted);

/* The vertices that have values, the FIX and TIMESTAMP records, and the edges. */
void g2o_write_graph(struct buffer *out, const struct graph *graph);

#endif
