/* The batches in a journal's text: g2o records, each lot after a comment with its checksum. */
#ifndef AMMPGO_DAEMON_BATCHES_H
#define AMMPGO_DAEMON_BATCHES_H

#include "graph/graph.h"
#include "wire/amendments.h"

/* Starts zeroed. */
struct batch {
    struct buffer amendments; /* they come before the graph */
    struct graph graph;
};

void batch_free(struct batch *batch);

/* Adds nothing if both are empty. */
void batch_write(struct buffer *out, struct bytes amendments, const struct graph *graph);

/* Goes through the whole batches of a text. Set the first two fields. */
struct batch_reader {
    struct bytes text;
    size_t end;           /* of the last whole batch */
    struct bytes content; /* of that batch */
    struct bytes damage;  /* what was passed over just before it */
};

/* False if no whole batch is left. */
bool batch_next(struct batch_reader *reader);

/* The batch must be freed after a failure too. */
bool batch_parse(struct bytes content, const char *name, struct batch *batch, struct error *error);

#endif
