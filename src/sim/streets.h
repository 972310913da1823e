/* A generated mission: robots that drive about a grid of streets, one metre in each second. */
#ifndef AMMPGO_SIM_STREETS_H
#define AMMPGO_SIM_STREETS_H

#include "formats/recording.h"

struct streets_options {
    uint64_t seed;
    size_t dim;
    size_t robots;              /* at most KEY_LETTERS */
    size_t poses;               /* of all together; at least one for each */
    double closure_probability; /* at a place where some robot has been before */
    double false_share;         /* of the closures */
    double translation_rmse, rotation_rmse;
};

/*
 * Each robot has a prior on its first pose, odometry, and closures to any robot's earlier poses.
 * The edges are in order of time, and their information matrices are diagonal. No vertex has a
 * value.
 */
void streets_generate(const struct streets_options *options, struct graph *graph,
                      struct recording *recording);

#endif
