/* The batches in a journal's text: g2o records, each lot after a comment with its checksum. */
#ifndef AMMPGO_DAEMON_BATCHES_H
#define AMMPGO_DAEMON_BATCHES_H

#include "graph/graph.h"
#include "wire/codec.h"

/* Adds nothing for an empty graph. */
void batch_write(struct buffer *out, const struct graph *graph);

/* Goes through the whole batches of a text. Set the first two fields. */
struct batch_reader {
    struct bytes text;
    size_t end;           /* of the last whole batch */
    struct bytes content; /* of that batch */
    struct bytes damage;  /* what was passed over just before it */
};

/* False if no whole batch is left. */
bool batch_next(struct batch_reader *reader);

/* The graph must be freed after a failure too. */
bool batch_parse(struct bytes content, const char *name, struct graph *graph, struct error *error);

#endif
