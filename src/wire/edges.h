/* An edge and its ordinal as a record of fixed size, on the wire and on disk. */
#ifndef AMMPGO_WIRE_EDGES_H
#define AMMPGO_WIRE_EDGES_H

#include "graph/graph.h"
#include "wire/codec.h"

size_t edge_record_size(size_t dim);
void edge_record_put(struct buffer *out, size_t dim, const struct edge *edge, uint64_t ordinal);

/* Takes from a vector that is known to be long enough, and fails the reader on an unsound edge. */
bool edge_record_take(struct reader *reader, struct bytes *vector, size_t dim, struct edge *edge,
                      uint64_t *ordinal);

#endif
