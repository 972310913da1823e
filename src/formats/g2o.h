/* Writes g2o records, with numbers that read back exactly. */
#ifndef AMMPGO_FORMATS_G2O_H
#define AMMPGO_FORMATS_G2O_H

#include "base/buffer.h"
#include "graph/graph.h"

void g2o_write_vertex(struct buffer *out, size_t dim, uint64_t id, const double *coordinates);
void g2o_write_edge(struct buffer *out, const struct graph *graph, size_t edge);

/* The vertices that have values, the FIX records, and the edges. */
void g2o_write_graph(struct buffer *out, const struct graph *graph);

#endif
