/* The stopping rule: how much the cost has still to fall, judged from how it has fallen so far. */
#ifndef AMMPGO_SOLVER_STOPPING_H
#define AMMPGO_SOLVER_STOPPING_H

#include <stdbool.h>
#include <stddef.h>

enum { STOPPING_HISTORY = 256 };

/* A zeroed rule has seen nothing. */
struct stopping {
    double costs[STOPPING_HISTORY]; /* the best cost so far, at every 2^thinning-th record */
    double
        rises[STOPPING_HISTORY]; /* the most by which a cost stood above the best, until the next */
    size_t count, seen;
    unsigned thinning;
    double best, latest;
};

/* The smallest change of a cost that is not rounding. `rounding` is from subgraph_rounding_cost. */
double cost_resolution(double cost, double rounding);

void stopping_record(struct stopping *rule, double cost);

/* The fraction by which the cost has fallen since the first record. */
double stopping_gain(const struct stopping *rule);

/* An estimate of the latest cost minus its limit; infinite while the fall does not slow. */
double stopping_gap(const struct stopping *rule, double rounding);

/* Whether that gap is within `tolerance` of the cost, or within rounding. */
bool stopping_met(const struct stopping *rule, double tolerance, double rounding);

#endif
