/*
 * An edge as a record, on the wire and on disk. The short form is that of release 1.0.0, and holds
 * only what the chordal cost needs. The whole form holds any edge, and has no fixed size.
 */
#ifndef AMMPGO_WIRE_EDGES_H
#define AMMPGO_WIRE_EDGES_H

#include "graph/graph.h"
#include "wire/codec.h"

enum edge_form {
    FORM_SHORT,
    FORM_WHOLE,
};

struct edge_record {
    struct edge edge;
    uint64_t ordinal;
    bool has_information; /* else `information` is made up from the edge's two weights */
    double information[INFORMATION_MAX];
};

/* The short form takes only an edge that the chordal cost uses. */
void edge_record_put(struct buffer *out, enum edge_form form, size_t dim,
                     const struct edge_record *record);

/* Takes a record from the front of a vector. False if it is cut short or unsound. */
bool edge_record_take(struct bytes *vector, enum edge_form form, size_t dim,
                      struct edge_record *record);

#endif
