/*
 * Cuts a robot's own poses into blocks. Many small factors are far cheaper than one large one, and
 * the team step makes up for the cuts, just as it does for those between robots. Blocks are runs of
 * consecutive poses, so they keep the odometry whole, and a graph that grows keeps its old ones.
 *
 * Call one of these again whenever the terms or their weights have changed. A block whose terms
 * still join the same poses keeps its ordering and its factor.
 */
#ifndef AMMPGO_SOLVER_BLOCKS_H
#define AMMPGO_SOLVER_BLOCKS_H

#include "solver/subgraph.h"

/*
 * Keeps the cuts that the subgraph has, and adds more until each block's factor is cheap. All the
 * factors together may take `spare_flops` more than that, which saves cuts and so rounds.
 */
void blocks_cut(struct subgraph *subgraph, double spare_flops);

/* Makes all the own poses one block, whatever its factor costs. */
void blocks_keep_whole(struct subgraph *subgraph);

/* The work to factor all the blocks once, for the poses. */
double blocks_flops(const struct subgraph *subgraph);

#endif
