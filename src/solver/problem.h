/*
 * The least-squares problems that a team solves in turn, behind one interface. All work on
 * arrays of poses and differ in which part of a pose is unknown.
 *
 * As in docs/method.md, gradients and matrices are those of F, and a "cost" is 2 F.
 */
#ifndef AMMPGO_SOLVER_PROBLEM_H
#define AMMPGO_SOLVER_PROBLEM_H

#include "solver/dense.h"
#include "solver/subgraph.h"

enum model {
    MODEL_ROTATION,    /* the chordal relaxation: rotations are any matrices */
    MODEL_TRANSLATION, /* translations, with the rotations given */
    MODEL_POSE,        /* the real problem; steps are body-frame twists */
    MODEL_AFFINE, /* the relaxation of rotations and translations together, for ties by position */
};

enum { FREEDOMS_MAX = 12 };

/*
 * In a linear model, draws the point of a pose at `lever` to a target. A start's priors are pins.
 * So is one pose of each component, without which a relaxation's answer would be zero.
 */
struct pin {
    uint32_t pose;
    double kappa, tau;
    double lever[POSE_MAX], target[POSE_MAX];
};

struct problem {
    const struct subgraph *subgraph;
    enum model model;
    size_t tile, columns; /* a step is `columns` vectors that share one matrix of `tile` rows */
    size_t freedoms;      /* tile * columns */
    struct pin *pins;
    size_t pin_count, pin_capacity;
};

/* The subgraph must outlive the problem. */
void problem_init(struct problem *problem, const struct subgraph *subgraph, enum model model);
void problem_free(struct problem *problem);

/* In a relaxation, pins these own poses firmly where they are in `poses`. */
void problem_pin(struct problem *problem, const uint32_t *pinned, size_t count,
                 const double *poses);

/*
 * In a linear model, pins an own pose so weakly that it only settles what the priors leave open.
 * With `firm_rotation`, its rotation is pinned firmly.
 */
void problem_pin_weakly(struct problem *problem, uint32_t pose, const double *target,
                        bool firm_rotation);

/* Whether rotations are any matrices. Poses then start from zero, and move by a basis. */
static inline bool problem_is_relaxed(const struct problem *problem)
{
    return problem->model == MODEL_ROTATION || problem->model == MODEL_AFFINE;
}

/* Whether groups turn about their centres. */
static inline bool problem_has_centres(const struct problem *problem)
{
    return problem->model == MODEL_POSE || problem->model == MODEL_AFFINE;
}

static inline bool problem_is_full(const struct problem *problem)
{
    return problem->model == MODEL_POSE && problem->subgraph->full;
}

/*
 * Returns the robot's share of the cost, in which a shared term counts half. Writes the gradient
 * for the own poses; `gradient` needs room for the remote poses too.
 */
double problem_gradient(const struct problem *problem, const double *poses, double *gradient);

/* Applies a step to each of the first `count` poses. `out` must not be `poses`. */
void problem_move(const struct problem *problem, size_t count, const double *poses,
                  const double *steps, double *out);

/*
 * The matrix, by rows, that carries a step of some frame over to a pose that is rigidly attached
 * to it at `relative`.
 */
void problem_carry_matrix(const struct problem *problem, const double *relative, double *matrix);

/* The same for a pose at `to`, from a frame at `from`, both along the world's axes. */
void problem_shift_matrix(const struct problem *problem, const double *from, const double *to,
                          double *matrix);

/*
 * Poses in groups that move as one. A group's motion is a twist about its centre along the world's
 * axes, a shift, or in a relaxation a matrix that multiplies each pose's `basis`.
 */
struct groups {
    size_t count;
    const uint32_t *of; /* for each pose */
    const double *centres;
    const double *basis; /* poses */
};

/* The pose as its group sees it: from the group's centre, and in a relaxation its basis. */
void problem_group_frame(const struct problem *problem, const struct groups *groups,
                         const double *poses, size_t pose, double *frame);

/* Moves all poses in place. `scratch` needs room for a pose per group. */
void problem_move_groups(const struct problem *problem, const struct groups *groups,
                         const double *motions, double *scratch, double *poses);

/* Adds the own poses' gradient at `poses` to the gradient for their groups' motions. */
void problem_gather(const struct problem *problem, const struct groups *groups, const double *poses,
                    const double *gradient, double *gathered);

/*
 * A term's Gauss-Newton model: its residual changes by step_j - carry step_i, and the entries of
 * that change count with `weights`. With null `poses`, the model is taken where the term fits.
 * It is not for priors, nor for the full cost.
 */
void problem_linearize(const struct problem *problem, const double *poses, size_t term,
                       double *carry, double *weights);

/* The weights that a term has in this model. */
struct term problem_term(const struct problem *problem, size_t term);

/* The weights of the entries of a step in kappa |dR|^2 + tau |dt|^2. */
void problem_weights(const struct problem *problem, double kappa, double tau, double *weights);

#endif
