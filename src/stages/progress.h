/*
 * Turns the solver's poses into the estimates that users read. The robot with a component's anchor
 * reports the component's placement, and the root passes it on with the team's progress. In the
 * stages of the start, the placements are empty and nothing is published.
 */
#ifndef AMMPGO_STAGES_PROGRESS_H
#define AMMPGO_STAGES_PROGRESS_H

#include "stages/run.h"

/* The part that the verdicts of all stages but the survey begin with. */
struct progress {
    enum outcome outcome;
    double cost;
    double gap; /* relative; negative while it cannot be estimated */
};

enum {
    PLACEMENT_FIELDS = 2,
    PROGRESS_FIELDS = 5,
};

/* For a report: whether the robot has new edges, and its placements. */
void publish_pack_placements(struct node *node, const double *poses, struct buffer *report);

/* At the root. Placements count only for poses that are accepted. */
bool publish_take_placements(struct node *node, size_t member, struct reader *report);

/* Of the final rounds, after `rounds` of them: given whether the stopping rule is met. */
enum outcome publish_outcome(const struct node *node, bool met, bool last, size_t rounds);
void publish_pack_progress(struct node *node, size_t member, const struct progress *progress,
                           bool accepted);

bool publish_read_progress(struct node *node, struct reader *verdict, struct progress *progress,
                           bool *accepted);

/* Copies the own poses to the ledger, with the placements last read. */
void publish_poses(struct node *node, const double *poses);

#endif
