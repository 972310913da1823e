/* Says in words why a daemon's team is not converging, and what else needs an operator. */
#ifndef AMMPGO_DAEMON_DIAGNOSIS_H
#define AMMPGO_DAEMON_DIAGNOSIS_H

#include "base/buffer.h"

struct daemon;

/* Writes an array of sentences, which is empty when all is well. */
void diagnosis_pack(const struct daemon *daemon, struct buffer *out);

/* Says that the limit on copies is reached, for the caller to free; or else NULL. */
char *diagnosis_of_copies(const struct daemon *daemon);

#endif
