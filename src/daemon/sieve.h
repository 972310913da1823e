/* Knows the records that a journal holds, so that none is written twice. */
#ifndef AMMPGO_DAEMON_SIEVE_H
#define AMMPGO_DAEMON_SIEVE_H

#include "store/editions.h"

/* Starts zeroed. */
struct sieve {
    struct idmap held; /* a hash of each edge, vertex, FIX and time, with its edition */
    struct editions editions;
    size_t repeats; /* edges and values that the journal has more than once */
};

void sieve_free(struct sieve *sieve);

/*
 * The part of a batch that is neither held nor taken back, for the caller to free. `then` has the
 * editions under which the batch was given.
 */
struct graph sieve_sift(const struct sieve *sieve, const struct graph *batch,
                        const struct editions *then);

/* The journal now has this batch, under the sieve's editions. */
void sieve_note(struct sieve *sieve, const struct graph *batch);

#endif
