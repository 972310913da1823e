/* What a daemon tells of itself, as MessagePack maps. docs/protocol.md lists the fields. */
#ifndef AMMPGO_DAEMON_REPLIES_H
#define AMMPGO_DAEMON_REPLIES_H

#include "formats/remarks.h"
#include "wire/codec.h"

struct daemon;

/* The commands that take no fields and change nothing. False if this is none of them. */
bool reply_to(const struct daemon *daemon, struct bytes command, struct buffer *out);

void reply_latest(const struct daemon *daemon, struct buffer *out);
bool reply_pose(const struct daemon *daemon, struct reader request, struct buffer *out,
                struct error *error);
bool reply_covariance(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error);

/* For the batch that was checked last, with the remarks on its text. */
void reply_added(const struct daemon *daemon, const struct remarks *remarks, struct buffer *out);

/* Differs whenever the poses may have, also across restarts. Never 0. */
uint64_t poses_revision(const struct daemon *daemon);

void reply_error(const struct error *error, struct buffer *out);

#endif
