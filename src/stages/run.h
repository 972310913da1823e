/*
 * A run takes one revision through its stages. It moves by tasks. The driver puts a task's input
 * into the run, calls run_task, and then sends what the run has written.
 *
 * A run holds all that its tasks use, so run_task may be called on another thread. The driver must
 * leave the run alone meanwhile.
 */
#ifndef AMMPGO_STAGES_RUN_H
#define AMMPGO_STAGES_RUN_H

#include "stages/stage.h"
#include "wire/bodies.h"

enum task {
    TASK_BEGIN,   /* the next stage; it has no input */
    TASK_SHARES,  /* from `inbox` */
    TASK_JUDGE,   /* at the root, from the members' reports; it writes their verdicts */
    TASK_VERDICT, /* from `verdict` */
    TASK_NONE,
};

struct run {
    struct context context;
    enum task awaited; /* the one that moves this robot on; the root also judges in between */

    struct buffer *inbox; /* a share from each border */
    struct buffer verdict;

    /* What the last task has left. */
    bool shares_due, relayed; /* send the context's shares, by way of the root or not */
    bool report_due;          /* send the context's report */
    enum body_kind refused;   /* what was malformed; 0 if nothing was */
    uint32_t culprit;         /* the border or member that it was from; NONE if none is to blame */

    const struct stage *stage;
    void *state;
    struct decoder decoder;
};

/*
 * The caller then fills in the context's robot, tree sizes and rounds, and calls run_lead at the
 * root. The run takes over the view.
 */
struct run *run_new(const struct view *view);
void run_lead(struct run *run, const struct solver_settings *settings, const uint32_t *members,
              size_t member_count, uint32_t features, uint64_t seed);

/* Ends the stage under way, which may leave news in the context. */
void run_stop(struct run *run);
void run_free(struct run *run);

void run_task(struct run *run, enum task task);

/* About the most flops that the task can take. */
double run_effort(const struct run *run, enum task task);

#endif
