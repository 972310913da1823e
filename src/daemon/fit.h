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

    uint64_t result; /* that the last pass was begun for */
    bool pending;    /* the node rests at a result that `done` is not of */
    size_t next;     /* the entry to go on with; 0 between passes */
    struct tally going;
};

/* Looks at a bounded number of edges, if the node rests at a result that is new here. */
void fit_advance(struct fit *fit, const struct digest *digest, const struct node *node,
                 enum rotation_information convention);

void fit_pack(const struct fit *fit, struct fields *fields);

/* A sentence for the caller to free, or NULL unless the cost is far above what is expected. */
char *fit_problem(const struct fit *fit);

#endif
