/* A daemon's status, as a MessagePack map. docs/monitoring.md lists the fields. */
#ifndef AMMPGO_DAEMON_STATUS_H
#define AMMPGO_DAEMON_STATUS_H

#include "node/node.h"

struct daemon;

void status_pack(const struct daemon *daemon, struct buffer *out);

#endif
