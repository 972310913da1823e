/* How well a robot's edges fit its estimates, beside what their noise explains. */
#ifndef AMMPGO_DAEMON_FIT_H
#define AMMPGO_DAEMON_FIT_H

#include "daemon/digest.h"
#include "host/fields.h"

enum { WORST_LISTED = 5 };

struct tally {
    double cost, freedoms; /* a shared edge counts half */
    struct misfit {
        uint64_t from, to;
        double cost;
    } worst[WORST_LISTED]; /* the very worst first */
    size_t worst_count;
};

/* Starts zeroed. */
struct fit {
    bool known;
    struct tally done; /* of the last pass that has ended */
    double expected;   /* the cost that noise alone would leave there */
    bool interim;      /* the team did not rest at one result during that pass */

    bool under_way;
    moment begun;    /* the node's age when the last pass began */
    uint64_t result; /* that the team has rested at all through that one, or 0 */
    size_t next;     /* the entry to go on with */
    struct tally going;
};

/*
 * Begins a pass over the edges if the node rests at a result that is new here, or if it does not
 * rest and the last pass is some time ago. `age` is the time since the node was made.
 */
void fit_request(struct fit *fit, const struct node *node, moment age);

/* Looks at a bounded number of edges, if a pass is under way. */
void fit_advance(struct fit *fit, const struct digest *digest, const struct node *node,
                 enum rotation_information convention);

void fit_pack(const struct fit *fit, const struct node_status *status, struct fields *fields);

/* A sentence for the caller to free, or NULL unless the cost is far above what is expected. */
char *fit_problem(const struct fit *fit);

#endif
