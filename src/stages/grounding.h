/*
 * Components that priors tie to the world. The solver does not let those drift. It works in the
 * world's axes, about an origin near the component, so that UTM coordinates keep their digits.
 */
#ifndef AMMPGO_STAGES_GROUNDING_H
#define AMMPGO_STAGES_GROUNDING_H

#include "stages/stage.h"

/* Counts each piece's priors, for the survey. */
void grounding_describe(const struct view *view, struct piece_ties *pieces);

/* At the root: what the priors of a whole component amount to. */
enum grounding grounding_of(const struct piece_ties *sum, bool in_world_frame);

/* The component that an own pose is in. */
const struct component *grounding_component_of(const struct context *context, size_t pose);

/* After the survey: moves the view's poses and priors into each component's coordinates. */
void grounding_apply(struct context *context);

/* Gives the context's problem a pin for each anchor of this robot. */
void grounding_pin_anchors(struct context *context);

#endif
