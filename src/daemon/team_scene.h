/* What the live page draws. docs/monitoring.md lists the fields. */
#ifndef AMMPGO_DAEMON_TEAM_SCENE_H
#define AMMPGO_DAEMON_TEAM_SCENE_H

#include "base/buffer.h"

struct daemon;

/* The whole team, as far as this robot's copies go. */
void team_scene_pack(const struct daemon *daemon, struct buffer *out);

/* The same without its copies, for a page that asks every robot. */
void own_scene_pack(const struct daemon *daemon, struct buffer *out);

#endif
