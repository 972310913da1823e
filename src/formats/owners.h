/* Works out, for a team given as one file per robot, which robot owns each pose. */
#ifndef AMMPGO_FORMATS_OWNERS_H
#define AMMPGO_FORMATS_OWNERS_H

#include "formats/intake.h"

/*
 * Writes the owning source for each vertex of `whole`, which is sorted. A pose belongs to the file
 * with its vertex record; else to the file of its key letter; else to the file with most edges at
 * it. Refuses a pose that two files both claim; a landmark goes to the first of them.
 */
bool owners_find(const struct graph *whole, const struct source *sources, size_t count,
                 uint32_t *owners, struct error *error);

#endif
