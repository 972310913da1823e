/* What a daemon tells of itself, as MessagePack maps. docs/protocol.md lists the fields. */
#ifndef AMMPGO_DAEMON_REPLIES_H
#define AMMPGO_DAEMON_REPLIES_H

#include "base/buffer.h"

struct daemon;

void reply_status(const struct daemon *daemon, struct buffer *out);
void reply_poses(const struct daemon *daemon, struct buffer *out);
void reply_trace(const struct daemon *daemon, struct buffer *out);
void reply_error(const struct error *error, struct buffer *out);

#endif
