/*
 * The requests that change a robot's measurements. Each checks, stores and only then applies, so
 * that a failure at any point changes nothing. On success it writes its reply.
 */
#ifndef AMMPGO_DAEMON_CHANGES_H
#define AMMPGO_DAEMON_CHANGES_H

#include "wire/codec.h"

struct daemon;

bool change_add(struct daemon *daemon, struct reader request, struct buffer *reply,
                struct error *error);
bool change_remove(struct daemon *daemon, struct reader request, struct buffer *reply,
                   struct error *error);
bool change_forget(struct daemon *daemon, struct reader request, struct buffer *reply,
                   struct error *error);

#endif
