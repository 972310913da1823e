/*
 * The local step: a Gauss-Newton step on a robot's surrogate, from factors that are reused. Each
 * block has a factor of its own. A term that leaves its block counts twice at each own end, which
 * keeps the matrix above the true one.
 */
#ifndef AMMPGO_SOLVER_LOCAL_H
#define AMMPGO_SOLVER_LOCAL_H

#include "solver/damping.h"
#include "solver/problem.h"

/* The weight of the paper's proximal term xi/2 |X - X_k|^2. */
#define XI 0.001

struct local {
    const struct problem *problem;
    double xi;
    struct damping damping;
    struct factor **factors; /* of each block */
    bool kept;               /* the blocks own those, and keep them for later stages */
    bool remote_held;        /* the remote poses will not move, so their terms count once */
    bool *due;               /* for each block, whether its factor is being made */
    uint64_t *terms;         /* for each block, a hash of the terms that touch it */
    uint32_t *grounded;      /* without xi: a pose of each part that nothing else holds in place */
    size_t grounded_count;
};

void local_init(struct local *local, const struct problem *problem, double xi);

/* For a problem that is solved on its own, while its remote poses stay where they are. */
void local_init_held(struct local *local, const struct problem *problem);
void local_free(struct local *local);

/* Builds and factors the matrix at `poses`. Only MODEL_POSE depends on them. */
void local_refactor(struct local *local, const double *poses);

/* The same, but a factor that an earlier stage made from the same terms stays as it is. */
void local_complete(struct local *local, const double *poses);

/* The step for the own poses that goes with this gradient; zero in a block that has no factor. */
void local_step(struct local *local, const double *gradient, double *step);

#endif
