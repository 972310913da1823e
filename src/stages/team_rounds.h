/* Rounds with the team step. Every robot runs stage_team.c; the root also stage_team_root.c. */
#ifndef AMMPGO_STAGES_TEAM_ROUNDS_H
#define AMMPGO_STAGES_TEAM_ROUNDS_H

#include "solver/coarse.h"
#include "wire/codec.h"

struct node;

/* A segment of another robot. */
struct foreign {
    uint32_t robot, segment;
};

/* What the root keeps about one robot. */
struct seat {
    size_t first, own_count; /* its segments among the team's */
    uint32_t *global;        /* the team's number for each of its local ones */
    size_t segment_count;
    struct foreign *foreign;
    struct index_pair *pairs;
    size_t pair_count;
    struct bytes gradient, response, couplings, centres; /* in its report */
};

struct team_root {
    struct seat *seats;
    size_t seat_count;
    struct coarse coarse;
    double sums[SUM_COUNT];
    bool matrix_due;
};

bool team_root_take_report(struct node *node, struct team_root *root, size_t member,
                           struct reader *report);
bool team_root_judge(struct node *node, struct team_root *root);
void team_root_free(struct team_root *root);

/* Steps travel as floats, but relaxed rotations can be too small for those. */
static inline size_t step_width(const struct problem *problem)
{
    return problem->model == MODEL_ROTATION ? sizeof(double) : sizeof(float);
}

/* Bounds alpha and beta. */
#define COEFFICIENT_LIMIT 1e3

#endif
