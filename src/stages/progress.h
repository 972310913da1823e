/*
 * What both kinds of rounds have in common. The robot with a component's anchor reports the
 * component's placement, and the root passes it on with the team's progress. Only STAGE_POSES has
 * placements, and only its poses are published.
 */
#ifndef AMMPGO_STAGES_PROGRESS_H
#define AMMPGO_STAGES_PROGRESS_H

#include "stages/stage.h"

/* The fields that each verdict on a round begins with, before the placements. */
struct progress {
    enum outcome outcome;
    double cost;
    double gap;    /* relative; negative while it cannot be estimated */
    bool accepted; /* the reported poses are the team's result so far */
};

enum {
    PLACEMENT_FIELDS = 2,
    PROGRESS_FIELDS = 5,
};

/* In a report: whether the robot has new edges, and the placements that go with these poses. */
void placements_pack(const struct context *context, const double *poses, struct buffer *report);
bool placements_read(struct context *context, size_t member, struct reader *report);

/* In a verdict. Reading it also sets the components' placements, if the poses are accepted. */
void progress_pack(const struct context *context, const struct progress *progress,
                   struct root_member *member);
bool progress_read(struct context *context, struct reader *verdict, struct progress *progress);

/* At the root, after `rounds` of STAGE_POSES: given whether the stopping rule is met. */
enum outcome progress_outcome(const struct root *root, bool met, bool last, size_t rounds);

/* Leaves these own poses in the view. In STAGE_POSES they are published from there. */
void progress_keep_poses(struct context *context, const double *poses);

/* Counts a round towards the start or the poses, according to the stage. */
void progress_count_round(struct context *context);

/* In STAGE_POSES, makes a row of the trace. */
void progress_trace(struct context *context, double cost, double credit);

#endif
