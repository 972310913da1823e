/* Does a node's long tasks in the background. Short ones are not worth a thread's wake-ups. */
#ifndef AMMPGO_DAEMON_COMPUTING_H
#define AMMPGO_DAEMON_COMPUTING_H

#include "daemon/background.h"
#include "node/node.h"

/* Starts zeroed. */
struct computing {
    bool due;                      /* the node has deferred a task that is not started yet */
    struct background *background; /* the task under way */
};

/* For the node's `defer`. */
bool computing_defer(struct computing *computing, double flops);

/* Starts the task that is due, if there is one. Call it after anything that drives the node. */
void computing_start(struct computing *computing, struct node *node);

/* Call it when the background's descriptor is readable. */
void computing_finish(struct computing *computing, struct node *node);

/* Frees the node, now or once its task is done. */
void computing_free_node(struct computing *computing, struct node *node);

#endif
