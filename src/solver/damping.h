/*
 * What keeps a Gauss-Newton step in bounds where the measurements leave some motions free, or
 * nearly so. Steps go wrong by turning too far, so only rotations are damped.
 */
#ifndef AMMPGO_SOLVER_DAMPING_H
#define AMMPGO_SOLVER_DAMPING_H

#include <stdbool.h>
#include <stddef.h>

/* Levenberg's rule. It starts zeroed, and every robot follows the same verdicts with its own. */
struct damping {
    double amount;   /* the fraction by which each rotation's diagonal entry grows */
    size_t failures; /* of moves, in a row */
};

/* Returns false if the amount is at its limit already. */
bool damping_raise(struct damping *damping);

/* Returns whether the amount has changed, so that the matrices must be made anew. */
bool damping_follow(struct damping *damping, bool accepted);

/*
 * Damps a diagonal tile of twists. It also holds each axis that the earlier ones leave with no
 * stiffness, such as the turning of a segment that is just one landmark. `reach` is the
 * squared length of the longest lever that the tile was carried over, which bounds its rounding.
 */
void damping_apply(const struct damping *damping, size_t dim, double reach, double *tile);

#endif
