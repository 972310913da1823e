/*
 * The measurements that were added to a running daemon, in a file that only grows. It is a g2o
 * file whose comments give each batch a length and a checksum; docs/storage.md has the format.
 */
#ifndef AMMPGO_DAEMON_JOURNAL_H
#define AMMPGO_DAEMON_JOURNAL_H

#include "node/node.h"

enum { JOURNAL_VERSION = 1 };

/* Starts zeroed. The file is made with the first batch. */
struct journal {
    char *path;
    struct buffer header;
    size_t size; /* of the part that is known to be whole */
};

/* Gives the node every batch on disk. Refuses a journal of a newer version or another graph. */
bool journal_open(struct journal *journal, const char *folder, struct node *node,
                  struct error *error);

/* The batch is on disk if this returns true, and else the file is as it was. */
bool journal_append(struct journal *journal, const struct graph *batch, struct error *error);
void journal_close(struct journal *journal);

/* Gives the node the whole batches in a journal's text. `whole` is where the last one ends. */
bool journal_replay(struct bytes text, const char *name, struct node *node, size_t *whole,
                    size_t *damaged, struct error *error);

#endif
