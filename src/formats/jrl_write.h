/* Writes a mission as JRL, with an entry on each line. */
#ifndef AMMPGO_FORMATS_JRL_WRITE_H
#define AMMPGO_FORMATS_JRL_WRITE_H

#include "base/buffer.h"
#include "formats/recording.h"

/*
 * The edges must be in order of their stamps. Each must join two poses or be a prior on one, with a
 * diagonal information matrix of full rank. The ids must be keys with letters.
 */
void jrl_write(struct buffer *out, const char *name, const struct graph *graph,
               const struct recording *recording);

#endif
