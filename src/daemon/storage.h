/* A daemon's state folder: the lock that keeps it to one daemon, and the snapshot. */
#ifndef AMMPGO_DAEMON_STORAGE_H
#define AMMPGO_DAEMON_STORAGE_H

#include "node/node.h"

/* Starts zeroed. */
struct storage {
    char *folder, *snapshot_path;
    bool enabled;
    int lock;
    uint64_t revision; /* of the snapshot on disk */
    moment next_save;
    bool saved_result; /* a node that was done has been saved before */
    uint64_t failures;
    struct error trouble; /* of the last save, if it failed */
};

/* Makes and locks the folder. Unless `enabled`, nothing is read from or saved to it. */
bool storage_open(struct storage *storage, const char *folder, bool enabled, struct error *error);
void storage_close(struct storage *storage);

/* Resumes a new node from the snapshot. A damaged one is set aside; a foreign one is an error. */
bool storage_restore(struct storage *storage, struct node *node, struct error *error);

/* Saves if the node has changed. A failure is logged and kept in `trouble`. */
void storage_save(struct storage *storage, const struct node *node);

/* When the next save is due: at once for the first result, else at intervals. */
moment storage_deadline(const struct storage *storage, const struct node *node);

#endif
