/* A daemon's state folder: the lock that keeps it to one daemon, and the snapshot. */
#ifndef AMMPGO_DAEMON_STORAGE_H
#define AMMPGO_DAEMON_STORAGE_H

#include "daemon/background.h"
#include "node/node.h"

/* Starts zeroed. */
struct storage {
    char *folder, *snapshot_path;
    bool enabled;
    int lock;
    uint64_t changes; /* of the ledger, as of the snapshot on disk */
    moment next_save;
    bool saved_result; /* a node that was done has been saved before */
    uint64_t failures;
    struct error trouble; /* of the last save, if it failed */

    struct background *saving; /* while it runs, `save` is its thread's */
    struct save {
        const char *path;
        struct buffer content;
        uint64_t changes;
        struct error error;
    } save;
    bool saving_result; /* it is of a node that is done */
};

/* Makes and locks the folder. Unless `enabled`, nothing is read from or saved to it. */
bool storage_open(struct storage *storage, const char *folder, bool enabled, struct error *error);
void storage_close(struct storage *storage);

/* Resumes a new node from the snapshot. A damaged one is set aside; a foreign one is an error. */
bool storage_restore(struct storage *storage, struct node *node, struct error *error);

/*
 * Saves in the background, if the node has changed. Finish when the descriptor of `saving` is
 * readable. A failure is logged and kept in `trouble`.
 */
void storage_begin_save(struct storage *storage, const struct node *node);
void storage_finish_save(struct storage *storage);

/* The same, but it returns only when the node as it is now is on disk. */
void storage_save(struct storage *storage, const struct node *node);

/* Whether the node has its first result, and that is not on disk yet. */
bool storage_owes_result(const struct storage *storage, const struct node *node);

/* When the next save is due: at once for the first result, else at intervals. */
moment storage_deadline(const struct storage *storage, const struct node *node);

#endif
