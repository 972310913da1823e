/*
 * The root's side of the team step. From all robots' reports it decides whether the last move is
 * kept, and finds the next one: the minimum of the cost's quadratic model over the segments' rigid
 * motions, the local steps and the last move.
 */
#ifndef AMMPGO_SOLVER_COARSE_H
#define AMMPGO_SOLVER_COARSE_H

#include "solver/gauge.h"
#include "solver/multigrid.h"
#include "solver/stopping.h"
#include "solver/team_step.h"

struct coarse {
    const struct problem *problem; /* the root's own, for its model and sizes */
    size_t segments;
    struct index_pair *pairs;
    size_t pair_count;
    struct multigrid multigrid;
    bool fresh;    /* it has been factored anew since the last search */
    double budget; /* for factoring it, in flops */
    struct gauge gauge;
    struct damping damping;

    /* The caller fills these from the reports. */
    double *centres, *couplings; /* the centres belong to the multigrid */
    double sums[SUM_COUNT];
    double *gradient, *response;

    double *motions; /* the answer: one for each segment */

    double *linear; /* the motions before their second-order correction */
    double *travel; /* the sum of the motions since the last refactoring */
    double *accepted_gradient, *change, *solved[3];
    double cost;      /* at the accepted poses */
    double predicted; /* the fall in cost that the last accepting order should bring */
    double alpha;     /* of that order */
    size_t round, failures;
    struct stopping stopping;
};

/* Takes over `pairs`, in which segments are numbered across the team. */
void coarse_init(struct coarse *coarse, const struct problem *problem, size_t segments,
                 struct index_pair *pairs, size_t pair_count, uint64_t team_edges);
void coarse_free(struct coarse *coarse);

/* Builds the matrix from `couplings` and factors it. */
void coarse_refactor(struct coarse *coarse);

/* Judges this round's reports, and sets `motions`. */
struct team_order coarse_decide(struct coarse *coarse);

/* Whether the accepted cost is within `tolerance` of its limit. */
bool coarse_converged(const struct coarse *coarse, double tolerance);

#endif
