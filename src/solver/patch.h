/* Gauss-Newton on a small subgraph, with one exact factor, while its remote poses are held. */
#ifndef AMMPGO_SOLVER_PATCH_H
#define AMMPGO_SOLVER_PATCH_H

#include "solver/local.h"

/* It points into itself, so it must not be moved. */
struct patch {
    struct subgraph subgraph; /* the caller fills these two in, and the patch takes them over */
    double *poses;

    struct subgraph counted; /* the same, but with the shared terms counting whole in the cost */
    struct problem problem, costing;
    struct local local;
    double *gradient, *step, *trial;
    double cost; /* at `poses` */
    double fall; /* that the next step promises */
    size_t factorings;
};

/* Finds the cost and the first step. False, with no step, if a factor would take too many flops. */
bool patch_open(struct patch *patch, double flops_most);

/* Sets `trial` to the poses after `length` times that step. */
void patch_try(struct patch *patch, double length);

/* Takes steps until one promises less than `enough`. False if it gives up before that. */
bool patch_descend(struct patch *patch, double enough);
void patch_free(struct patch *patch);

#endif
