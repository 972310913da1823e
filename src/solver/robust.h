/*
 * Graduated non-convexity for the truncated cost min(residual, threshold), after Yang, Antonante,
 * Tzoumas and Carlone (RA-L 2020). A residual is an edge's cost. As mu grows from near zero, the
 * weights go from a gentle 1 / sqrt(residual) to a hard 0 or 1.
 */
#ifndef AMMPGO_SOLVER_ROBUST_H
#define AMMPGO_SOLVER_ROBUST_H

#include <stddef.h>

/* The chi-squared that a true measurement stays under with this probability; 1 to 6 freedoms. */
double robust_quantile(size_t freedoms, double probability);

/* That of an edge that measures a whole pose. */
double robust_threshold(size_t dim, double probability);

/* With mu at 0 the weight is the final 0 or 1. */
double robust_weight(double residual, double threshold, double mu);

/* The mu at which even the worst residual keeps some weight. */
double robust_first_mu(double worst, double threshold);

/*
 * The mu after this one, or 0 when it is time for the final weights. `gain` is the fraction by
 * which solving with this one's weights lowered the cost.
 */
double robust_next_mu(double mu, double gain);

#endif
