/*
 * Works out the amendments that carry out a user's request, and changes nothing. They include those
 * that are in force already, since only what the journal has may be acknowledged. Here `archive` is
 * NULL if the robot keeps no copies.
 */
#ifndef AMMPGO_STORE_AMENDING_H
#define AMMPGO_STORE_AMENDING_H

#include "store/archive.h"

/* Starts zeroed. The caller frees `amendments`. */
struct amending {
    struct buffer amendments;
    size_t edges, poses; /* that they take back, and that were not gone before */
};

/* Brings back what a batch names of removed edges and forgotten own poses. */
void amending_add(struct amending *amending, const struct ledger *ledger,
                  const struct graph *batch);

/* Takes back a graph's edges, each with all its repeats. Refuses one that was never known here. */
bool amending_remove(struct amending *amending, const struct ledger *ledger,
                     const struct archive *archive, const struct graph *graph, struct error *error);

/* Takes back a robot's logs, its poses and the edges at them. Refuses an unknown robot. */
bool amending_forget(struct amending *amending, const struct ledger *ledger,
                     const struct archive *archive, uint32_t robot, struct error *error);

#endif
