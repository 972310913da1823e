/* The local step: a Gauss-Newton step on a robot's surrogate, from a factor that is reused. */
#ifndef AMMPGO_SOLVER_LOCAL_H
#define AMMPGO_SOLVER_LOCAL_H

#include "solver/problem.h"

/* The weight of the paper's proximal term xi/2 |X - X_k|^2. */
#define XI 0.001

struct local {
    const struct problem *problem;
    struct factor *factor;
    double xi;
    uint32_t *grounded; /* without xi: a pose of each piece that nothing else holds in place */
    size_t grounded_count;
    bool factored;
};

void local_init(struct local *local, const struct problem *problem, double xi);
void local_free(struct local *local);

/* Builds and factors the matrix at `poses`. Only MODEL_POSE depends on them. */
void local_refactor(struct local *local, const double *poses);

/* The step for the own poses that goes with this gradient; zero if the matrix has no factor. */
void local_step(struct local *local, const double *gradient, double *step);

#endif
