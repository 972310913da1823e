/*
 * One robot's side of the team step. Every robot moves by the same recipe,
 *
 *     move = alpha * (its local step) + beta * (its last move), then its segments' rigid motions,
 *
 * and applies it to its remote poses too, so only local steps cross the links. The numbers in the
 * recipe come from coarse.h, which sees every robot's report.
 *
 * Opening: team_step_init, fill in the remote poses of `poses`, team_step_open, report.
 * A round: team_step_follow, team_step_propose, exchange `step`, team_step_probe, report.
 */
#ifndef AMMPGO_SOLVER_TEAM_STEP_H
#define AMMPGO_SOLVER_TEAM_STEP_H

#include "solver/local.h"

/* Bounds alpha and beta. */
#define COEFFICIENT_LIMIT 1e3

/* Sums over the team. g is the gradient, z the local step, p the last move, H the Hessian. */
enum team_sum {
    SUM_COST,
    SUM_ROUNDING,
    SUM_GZ,
    SUM_GP,
    SUM_ZHZ,
    SUM_ZHP,
    SUM_PHP,
    SUM_COUNT,
};

struct team_order {
    bool accept;   /* the poses just reported become the accepted ones; else they are dropped */
    bool refactor; /* build both matrices anew after the move */
    double alpha, beta;
};

/* Segments are numbered locally: the robot's own first, then those of its remote poses. */
struct team_step {
    const struct problem *problem;
    struct local local;
    double *accepted, *poses, *trial;
    double *gradient, *accepted_gradient, *trial_gradient;
    double *step, *move;
    struct groups segments;
    size_t own_segments;
    double *basis, *scratch;
    bool local_stale;

    /* The report. */
    double sums[SUM_COUNT];
    double *coarse_gradient, *coarse_response; /* g and Hz, gathered by own segment */
    struct index_pair *pairs;                  /* of segments; the row is an own one */
    double *couplings;                         /* see couplings.h */
    size_t pair_count;
    uint32_t *term_pair; /* for each term between two segments, its place in `pairs` */
    uint32_t
        *own_pair; /* for each own segment with a prior or a pin, that of its pair with itself */
};

void team_step_init(struct team_step *team, const struct problem *problem, const double *poses);
void team_step_free(struct team_step *team);

/*
 * Makes the first report, which has no local step. The robot reports the couplings between
 * its segments and the foreign ones from `first_reported` on; their owners report the others.
 * The arrays in `segments` must outlive the team; it keeps its own basis.
 */
void team_step_open(struct team_step *team, struct groups segments, size_t own_segments,
                    size_t first_reported);

/* Makes the reported poses the accepted ones. */
void team_step_accept(struct team_step *team);

/* Moves `poses` away from the accepted ones. `motions` has a step for each segment. */
void team_step_follow(struct team_step *team, const struct team_order *order,
                      const double *motions);

/* Finds the gradient at `poses`, and the own part of `step`. */
void team_step_propose(struct team_step *team, bool refactor);

/* With the remote poses' part of `step` filled in, completes the report. */
void team_step_probe(struct team_step *team);

#endif
