/* Symmetric matrices of order at most 6, by rows. */
#ifndef AMMPGO_GEOMETRY_SYMMETRIC_H
#define AMMPGO_GEOMETRY_SYMMETRIC_H

#include "geometry/pose.h"

enum { SYMMETRIC_MAX = TWIST_MAX * TWIST_MAX };

/* From and to the upper triangle by rows. */
void symmetric_from_upper(size_t order, const double *upper, double *matrix);
void symmetric_to_upper(size_t order, const double *matrix, double *upper);

/* The eigenvalues, in no order, and an eigenvector for each in the rows of `vectors`. */
void symmetric_eigen(size_t order, const double *matrix, double *values, double *vectors);

/*
 * The rank of a positive semidefinite matrix, whatever the units of its rows. Rounding in a file
 * may leave a singular one slightly indefinite; `indefinite` is set if it is so at all.
 */
size_t symmetric_rank(size_t order, const double *matrix, bool *indefinite);

/* Replaces negative eigenvalues by zero. */
void symmetric_clip(size_t order, double *matrix);

#endif
