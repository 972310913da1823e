/*
 * The chordal start on one robot's own poses, solved directly. It uses the terms within blocks, and
 * solves each connected part of a block on its own.
 */
#ifndef AMMPGO_SOLVER_CHORDAL_H
#define AMMPGO_SOLVER_CHORDAL_H

#include "solver/subgraph.h"

/* Writes the own poses. The first pose of each part is the identity. */
void chordal_solve(const struct subgraph *subgraph, double *poses);

/* Keeps the rotations and finds the best translations, with each part's first pose at zero. */
void chordal_translations(const struct subgraph *subgraph, double *poses);

/* Replaces each of `count` relaxed rotations by the nearest true one. */
void chordal_project(size_t dim, size_t count, double *poses);

#endif
