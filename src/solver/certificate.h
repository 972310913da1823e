/* Checks a solution of a whole graph for global optimality, as SE-Sync does. */
#ifndef AMMPGO_SOLVER_CERTIFICATE_H
#define AMMPGO_SOLVER_CERTIFICATE_H

#include "solver/subgraph.h"

struct certificate {
    double cost;
    double gradient_norm; /* of the cost, by body-frame twists */
    double lower_bound;   /* no poses have a lower cost; 0 if nothing better was proved */
    bool certified;       /* the cost is within the tolerance of that bound */
};

/* `subgraph` is a whole graph, in one block. `tolerance` is relative to the cost. */
struct certificate certificate_check(const struct subgraph *subgraph, const double *poses,
                                     double tolerance);

#endif
