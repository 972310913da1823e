/*
 * The edges between two segments resist their relative motion as a rigid body resists being moved:
 * with a mass (the sum of tau), a centre of mass, and a moment of inertia. A coupling holds just
 * those numbers, so it is small on the wire and gives a matrix that is exactly blind to common
 * motion.
 *
 *   translations   mass
 *   2D poses       mass, x, y, inertia
 *   3D poses       mass, x, y, z, inertia xx, xy, xz, yy, yz, zz
 *
 * Under the full cost a coupling is the upper triangle of a whole tile, about that same centre. A
 * segment may also be coupled with itself, which stands for its priors.
 *
 * The position is relative to the centre of the pair's first segment.
 */
#ifndef AMMPGO_SOLVER_COUPLINGS_H
#define AMMPGO_SOLVER_COUPLINGS_H

#include "solver/level.h"

/* The numbers that describe a pair of segments: a coupling, or in a relaxation a whole tile.
 */
size_t coupling_size(const struct problem *problem);

/* Adds an edge at `position` to a zeroed coupling. coupling_close must follow the last one. */
void coupling_add(size_t dim, double *coupling, const double *position, double kappa, double tau);
void coupling_close(size_t dim, double *coupling);

/* The tile of a segment's coupling with itself. */
void coupling_to_world(const struct problem *problem, const double *coupling, double *tile);

/* Adds the coupling of a pair of segments, which has this slot, to their matrix. */
void coupling_stamp(const double *coupling, struct index_pair pair, uint32_t slot,
                    struct level *matrix);

/*
 * Two twists that agree at a coupling to first order still open a gap there once they are finite.
 * Adds to `forces` the pull that closes that gap.
 */
void coupling_pull(const struct problem *problem, const double *coupling, struct index_pair pair,
                   const double *centres, const double *motions, double *forces);

#endif
