/* The root's side of team rounds: from the robots' reports to the coarse problem, and back. */
#ifndef AMMPGO_STAGES_TEAM_ROUNDS_ROOT_H
#define AMMPGO_STAGES_TEAM_ROUNDS_ROOT_H

#include "solver/coarse.h"
#include "stages/stage.h"

/* A segment of another robot. */
struct foreign {
    uint32_t robot, segment;
};

/* What the root keeps about one robot's segments. */
struct member_segments {
    size_t first, own_count; /* its own among the team's */
    size_t count;            /* its own and its foreign ones */
    uint32_t *global;        /* the team's number for each of those */
    size_t pair_count;
    struct bytes foreign, pairs, centres;       /* in its first report */
    struct bytes gradient, response, couplings; /* in its last */
};

/* It starts zeroed. */
struct team_rounds_root {
    struct member_segments *members;
    size_t member_count;
    struct coarse coarse;
    double sums[SUM_COUNT];
    bool couplings_due;
};

bool team_rounds_root_take_report(struct team_rounds_root *rounds, struct context *context,
                                  size_t member, struct reader *report);
bool team_rounds_root_judge(struct team_rounds_root *rounds, struct context *context);
void team_rounds_root_free(struct team_rounds_root *rounds);

/* Steps travel as floats, but relaxed rotations can be too small for those. */
static inline size_t step_width(const struct problem *problem)
{
    return problem_is_relaxed(problem) ? sizeof(double) : sizeof(float);
}

#endif
