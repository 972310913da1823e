/* A node's stored state as bytes. docs/storage.md gives the format. */
#ifndef AMMPGO_STORE_SNAPSHOT_H
#define AMMPGO_STORE_SNAPSHOT_H

#include "node/node.h"

enum { SNAPSHOT_VERSION = 1 };

enum restoration {
    RESTORED,
    SNAPSHOT_DAMAGED, /* nothing can be had from it */
    SNAPSHOT_FOREIGN, /* whole, but of a newer version or of another robot, team or graph */
};

/* Grows whenever the node has learnt something that is not in the graphs it was given. */
uint64_t snapshot_revision(const struct node *node);

/* Tells the graph that the node was made with from any other. */
uint64_t snapshot_fingerprint(const struct node *node);

/* Whether state with this fingerprint is of that graph. It may be the exact or the rough one. */
bool snapshot_accepts_fingerprint(const struct node *node, uint64_t fingerprint);

void snapshot_write(const struct node *node, struct buffer *out);

/* For a node that has just been made. Unless it is RESTORED, the node is unchanged. */
enum restoration snapshot_restore(struct node *node, struct bytes snapshot, struct error *error);

#endif
