/* How a node reaches the world. */
#ifndef AMMPGO_NODE_IO_H
#define AMMPGO_NODE_IO_H

#include "base/log.h"
#include "wire/codec.h"

/* The state of one robot after a round. Round 0 is the end of the start. */
struct trace_row {
    uint64_t round;
    double cost;      /* the robot's part of it */
    double credit;    /* in units of cost: all robots' costs and credits add up to the ceiling */
    double team_cost; /* as last heard from the root; NaN before that */
    moment time;      /* since the node's start */
    uint64_t bytes;
    uint64_t run; /* differs between the runs that a `team_cost` is from */
};

/* The callbacks must not call into the node. Only `send` is required. */
struct node_io {
    void (*send)(void *context, size_t link, struct bytes message);
    void (*trace)(void *context, const struct trace_row *row);
    void (*log)(void *context, enum severity severity, const char *text);
    void *context;

    /*
     * Is asked before each task, with about the most flops that it can take. If it returns true,
     * the node leaves the task to its caller: see node_compute.
     */
    bool (*defer)(void *context, double flops);

    /*
     * The CPU time of the calling thread, in seconds. Without it the node goes by a model of its
     * work, which is repeatable.
     */
    double (*cpu_time)(void);
};

static inline double node_io_cpu_time(const struct node_io *io)
{
    return io->cpu_time ? io->cpu_time() : 0;
}

#endif
