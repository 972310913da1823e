/* Knows the records that a journal holds, so that none is written twice. */
#ifndef AMMPGO_DAEMON_SIEVE_H
#define AMMPGO_DAEMON_SIEVE_H

#include "graph/graph.h"

/* Starts zeroed. */
struct sieve {
    struct idmap held; /* a hash of each edge, vertex and FIX */
    size_t repeats;    /* edges and values that the journal has more than once */
};

void sieve_free(struct sieve *sieve);

/* The part of a batch that is not held, for the caller to free. */
struct graph sieve_sift(const struct sieve *sieve, const struct graph *batch);

/* The journal now has this batch. */
void sieve_note(struct sieve *sieve, const struct graph *batch);

#endif
