/*
 * The order of a revision's stages, and what a robot does on its own between them.
 *
 *   survey, [rotations, translations], poses                   a plain team
 *   survey, weighing, [rotations, translations], poses         after new loop closures
 *   survey, [weighing], rotations, translations, weighing,     a robust team
 *       {trial, weighing}, {poses, weighing}
 *
 * Where positions alone tie some parts together, "affine" stands in place of "rotations".
 */
#ifndef AMMPGO_STAGES_SEQUENCE_H
#define AMMPGO_STAGES_SEQUENCE_H

#include "stages/stage.h"

/* For the log, by enum stage_name. */
extern const char *const stage_names[];

/* The stage that follows `context->stage`, which has just ended. */
enum stage_name sequence_next(const struct context *context);

/* Makes the view and the problem ready for `context->stage`, and returns the code that runs it. */
const struct stage *sequence_prepare(struct context *context);

#endif
