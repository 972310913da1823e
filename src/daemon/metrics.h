/* A status reply in Prometheus's text format. */
#ifndef AMMPGO_DAEMON_METRICS_H
#define AMMPGO_DAEMON_METRICS_H

#include "wire/codec.h"

void metrics_write(struct reader status, struct buffer *out);

#endif
