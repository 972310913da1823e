/*
 * Runs the stages of an epoch. A stage is built from two moves: an exchange of shares with the
 * neighbours, and a report to the root that is answered by a verdict.
 */
#ifndef AMMPGO_STAGES_RUN_H
#define AMMPGO_STAGES_RUN_H

#include "solver/problem.h"
#include "stages/view.h"
#include "team/tree.h"

/* The first element of a verdict. The numbers are part of the wire protocol. */
enum outcome {
    OUTCOME_GOING = 0,
    OUTCOME_CONVERGED = 1,
    OUTCOME_ROUND_LIMIT = 2,
    OUTCOME_SUPERSEDED = 3, /* some robot has new edges, and will begin the next epoch */
};

/* A function that reads returns false if what it read is malformed. */
struct stage {
    size_t size; /* of its state, which starts zeroed */
    void (*begin)(struct node *node, void *state);
    bool (*take_share)(struct node *node, void *state, size_t border, struct reader *share);
    void (*exchanged)(struct node *node, void *state); /* all shares are in */
    bool (*take_verdict)(struct node *node, void *state, struct reader *verdict);
    void (*end)(struct node *node, void *state); /* also when the epoch is cut short */

    /* At the root: reads each report in order, then writes each verdict. */
    bool (*take_report)(struct node *node, void *state, size_t member, struct reader *report);
    bool (*judge)(struct node *node, void *state);
};

extern const struct stage survey_stage, weigh_stage, team_stage, amm_stage;

struct rounds {
    struct tree tree;
    const struct stage *stage; /* NULL while the team is forming or done */
    void *state;
    struct problem problem; /* of the stage, except for the survey */
    bool awaiting_shares, awaiting_verdict;
    bool relaying;        /* the report and the verdict under way are bundles of shares */
    enum outcome outcome; /* a stage sets it to end, with its result in view.poses */
};

/* The tree is planned: starts the survey. */
void rounds_begin(struct node *node);

void rounds_begin_stage(struct node *node, const struct stage *stage);

/* Whether this stage's rounds are on the real problem, so that users get to see their poses. */
bool rounds_are_final(const struct node *node);

/* Drops the epoch's work and keeps what was published. */
void rounds_leave(struct node *node);

/* Does one piece of work, if any is possible. */
bool rounds_advance(struct node *node);

bool rounds_take_share(struct peer *peer, struct bytes body);

/* For stages: sends the body just written as a share, and then waits for the neighbours' shares. */
void rounds_send_share(struct node *node, const struct border *border);
void rounds_await_shares(struct node *node);

/* Counts a round towards the start or the poses, according to the stage. */
void rounds_count(struct node *node);

#endif
