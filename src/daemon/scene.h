/* One robot's own part of the map, as points to draw. docs/monitoring.md lists the fields. */
#ifndef AMMPGO_DAEMON_SCENE_H
#define AMMPGO_DAEMON_SCENE_H

#include "node/trace.h"

struct daemon;

void scene_pack(const struct daemon *daemon, struct buffer *out);

/* These add to a vector of doubles. Positions are rounded to millimetres, which print quickly. */
void scene_put_position(struct buffer *out, size_t dim, const double *pose);

/* Where a prior puts the pose, along the axes that its information's `upper` triangle measures. */
void scene_put_prior_point(struct buffer *out, size_t dim, const double *pose,
                           const struct edge *prior, const double *upper);

/* Both ends. The far end of a shared edge is where the measurement puts it. */
void scene_put_edge(const struct ledger *ledger, const struct entry *entry, struct buffer *out);

/* Pairs of a round and the team's cost. */
void scene_put_costs(const struct trace *trace, struct buffer *out);

#endif
