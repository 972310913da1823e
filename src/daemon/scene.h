/* What the live page draws of one robot. docs/monitoring.md lists the fields. */
#ifndef AMMPGO_DAEMON_SCENE_H
#define AMMPGO_DAEMON_SCENE_H

#include "base/buffer.h"

struct daemon;

void scene_pack(const struct daemon *daemon, struct buffer *out);

#endif
