/*
 * One robot's rounds of the paper's methods: MM-PGO and AMM-PGO for MODEL_POSE, and AMM-Chordal
 * for the two linear models. A round is: fill in the remote poses of `poses`, amm_observe,
 * amm_step.
 */
#ifndef AMMPGO_SOLVER_AMM_H
#define AMMPGO_SOLVER_AMM_H

#include "solver/local.h"

/* The numbers are part of the wire protocol. */
enum method {
    METHOD_TEAM = 0, /* runs as METHOD_AMM here */
    METHOD_AMM = 1,
    METHOD_AMM_STRICT = 2,
    METHOD_MM = 3,
    METHOD_COUNT,
};

struct amm {
    const struct problem *problem;
    enum method method;
    struct local local;
    struct subgraph inner;        /* the terms that G keeps as they are */
    struct problem inner_problem; /* points at `inner`, so an amm must not be moved */
    double *poses, *previous, *ahead, *candidate;
    double *midpoints, *previous_midpoints, *midpoints_ahead;
    double *inner_gradient, *candidate_gradient, *gradient, *step;
    double inner_value, candidate_value; /* the inner terms' part of F */
    double value;                        /* G(X_k | X_k) */
    double rounding;                     /* subgraph_rounding_cost at the start */
    double s;                            /* Nesterov's scalar */
    double credit, earned;               /* earned: by the last step, before the next exchange */
    size_t round;
    size_t restarts;
};

/* Starts from the own poses in `poses`. The caller then fills in the held terms' `midpoints`. */
void amm_init(struct amm *amm, const struct problem *problem, enum method method,
              const double *poses);
void amm_free(struct amm *amm);

/* Takes in this round's remote poses, and returns the robot's share of the cost. */
double amm_observe(struct amm *amm);

/* Moves the own poses. */
void amm_step(struct amm *amm);

#endif
