/* The team's map as this robot knows it, a page at a time. docs/protocol.md lists the fields. */
#ifndef AMMPGO_DAEMON_TEAM_REPLIES_H
#define AMMPGO_DAEMON_TEAM_REPLIES_H

#include "base/error.h"
#include "wire/codec.h"

struct daemon;

bool reply_team_poses(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error);
bool reply_team_edges(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error);

#endif
