/*
 * Writes a journal anew, beside the old one and without what it no longer needs. Most of the work
 * may be done by another thread, while batches are still appended to the old file.
 */
#ifndef AMMPGO_DAEMON_COMPACTION_H
#define AMMPGO_DAEMON_COMPACTION_H

#include "daemon/batches.h"
#include "daemon/sieve.h"

/* Set the first three fields and the editions of the sieve, and leave the rest zeroed. */
struct compaction {
    const char *path;
    struct bytes header;
    size_t taken; /* the bytes of the old file that the draft stands for */

    char *draft_path;
    size_t size;          /* of the draft */
    struct sieve sieve;   /* what the draft holds */
    struct editions then; /* as of the batch of the old file that is being read */
    struct error error;
};

/* Writes the draft of a compaction, or sets its `error`. It touches only that and the two files. */
void compaction_draft(void *context);

/*
 * Adds what the old file has gained up to `end`, and puts the draft in its place. If this returns
 * false, the old file stays. The folder has still to be synced.
 */
bool compaction_commit(struct compaction *compaction, size_t end);

/* Deletes the draft that a crash may have left beside this journal. */
void compaction_clear_up(const char *path);

/* Deletes the draft too, if it is still there. */
void compaction_free(struct compaction *compaction);

#endif
