/* Generated missions with a known truth, whole information matrices, priors and landmarks. */
#ifndef AMMPGO_TESTS_MISSION_H
#define AMMPGO_TESTS_MISSION_H

#include "support.h"

/* Each robot has this many ids for landmarks after those of its poses. */
enum { LANDMARKS_EACH = 3 };

struct mission {
    struct graph graph; /* sorted; its vertices have no values */
    size_t robots, each;
    double *truth; /* a pose for each id */
    struct random random;
};

/* Robots that wander about one place, with only their odometry. */
void mission_init(struct mission *mission, size_t dim, size_t robots, size_t each, uint64_t seed);
void mission_free(struct mission *mission);

/* Moves the truth to the coordinates of a UTM zone. It must come before any prior. */
void mission_move_far(struct mission *mission);

/* The id of a robot's pose, or from `each` on that of its landmark. */
uint64_t mission_id(const struct mission *mission, size_t robot, size_t step);
double *mission_truth(const struct mission *mission, uint64_t id);

/*
 * Adds a measurement of the truth, with a random information matrix and noise that is drawn from
 * it. With `position_only`, an edge between poses says nothing of rotation.
 */
void mission_measure(struct mission *mission, enum edge_kind kind, uint64_t from, uint64_t to,
                     bool position_only);

/* Joins each robot to the one before, and then random poses. */
void mission_add_closures(struct mission *mission, size_t count);

/* Each landmark is seen by its owner and by the next robot. */
void mission_add_landmarks(struct mission *mission);

/* On the robot's first pose, and then on one in every `spacing`. */
void mission_add_priors(struct mission *mission, size_t robot, enum edge_kind kind, size_t spacing);

/* Writes the upper triangle of U' U to `information`, for a random upper triangular `root` U. */
void random_information(struct random *random, size_t dim, size_t first, size_t end, double *root,
                        double *information);

/*
 * The poses with the least chi-squared near the truth, in the order of the vertices. They come from
 * dense Gauss-Newton steps with numerical derivatives, and so owe nothing to the solver. The caller
 * frees them.
 */
double *mission_optimum(const struct mission *mission);

#endif
