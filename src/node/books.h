/*
 * The ledger that a run reads and publishes to. It is the robot's own, unless the team stands in
 * for absent robots.
 */
#ifndef AMMPGO_NODE_BOOKS_H
#define AMMPGO_NODE_BOOKS_H

#include "stages/stage.h"
#include "team/state.h"

/* It starts zeroed. */
struct books {
    struct merged *merged; /* or NULL */
    uint64_t run;
    uint64_t upsets; /* of the ledger, when the run began */
    bool has_published;
};

/* Builds the view for the team's agreed revision. */
void books_open(struct books *books, struct team *team, struct view *view);

/* Takes in the context's news. */
void books_publish(struct books *books, struct team *team, const struct context *context);
void books_close(struct books *books);

#endif
