/*
 * The order of an epoch's stages:
 *
 *   survey, [rotations, translations], poses                           a plain team
 *   survey, weigh, [rotations, translations], poses                    after new loop closures
 *   survey, [weigh], rotations, translations, weigh, {trial, weigh}, {poses, weigh}    a robust
 * team
 */
#ifndef AMMPGO_STAGES_SEQUENCE_H
#define AMMPGO_STAGES_SEQUENCE_H

#include "stages/run.h"

/* Begins the stage that follows the one that has just ended, or ends the epoch. */
void sequence_next(struct node *node, const struct stage *ended, enum model model,
                   enum outcome outcome);

#endif
