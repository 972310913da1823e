/*
 * The measurements that were added to a running daemon, each of them once, and the amendments that
 * took some back. It is a g2o file whose comments give each batch a length and a checksum;
 * docs/storage.md has the format.
 */
#ifndef AMMPGO_DAEMON_JOURNAL_H
#define AMMPGO_DAEMON_JOURNAL_H

#include "daemon/background.h"
#include "daemon/compaction.h"
#include "node/node.h"

enum { JOURNAL_VERSION = 2 };

/* Starts zeroed. The file is made with the first batch. */
struct journal {
    char *path;
    struct buffer header;
    size_t size; /* of the part that is known to be whole */
    struct sieve sieve;
    bool unsynced; /* the file, or its name in the folder, may not be on disk yet */

    struct background *compacting; /* while it runs, `compaction` is its thread's */
    struct compaction compaction;
    uint64_t compacted_sum; /* of the editions that the last compaction went by */
    moment next_compaction; /* at the earliest */
};

/* Gives the node every batch on disk. Refuses a journal of a newer version or another graph. */
bool journal_open(struct journal *journal, const char *folder, struct node *node,
                  struct error *error);

/* Both are on disk if this returns true, and else the file is as it was. */
bool journal_append(struct journal *journal, struct bytes amendments, const struct graph *batch,
                    struct error *error);
void journal_close(struct journal *journal);

/*
 * Compacts the file in the background, if much of it is no longer needed. Finish when the
 * descriptor of `compacting` is readable. A failure is logged, and the old file stays in use.
 */
void journal_begin_compaction(struct journal *journal, const struct editions *editions);
void journal_finish_compaction(struct journal *journal);

/* Gives the node a text's whole batches from `size` on, and moves that to the last one's end. */
bool journal_replay(struct journal *journal, struct bytes text, struct node *node, size_t *damaged,
                    struct error *error);

#endif
