#include "daemon/computing.h"

#include "host/system.h"

/* A node's estimates are generous, so even a small computer is done with this much in 0.1 s. */
#define SHORT_TASK_FLOPS 1e8

bool computing_defer(struct computing *computing, double flops)
{
    computing->due = flops > SHORT_TASK_FLOPS;
    return computing->due;
}

static void compute(void *node)
{
    node_compute(node);
}

void computing_start(struct computing *computing, struct node *node)
{
    while (computing->due) {
        computing->due = false;
        computing->background = background_start(compute, node);
        if (!computing->background) {
            node_compute(node);
            node_resume(node, steady_now());
        }
    }
}

void computing_finish(struct computing *computing, struct node *node)
{
    background_finish(computing->background);
    computing->background = NULL;
    node_resume(node, steady_now());
}

static void dispose(void *node)
{
    node_free(node);
}

void computing_free_node(struct computing *computing, struct node *node)
{
    if (computing->background)
        background_abandon(computing->background, dispose);
    else
        node_free(node);
    *computing = (struct computing){0};
}
