/* Reads one graph file in any format, which is told from its content. */
#ifndef AMMPGO_FORMATS_SOURCE_H
#define AMMPGO_FORMATS_SOURCE_H

#include "formats/intake.h"

/* `source` must be freed after a failure too. A file with no poses is not an error here. */
bool source_read(struct source *source, struct lines *lines, struct remarks *remarks,
                 struct error *error);

/* Marks the poses of `graph` that the source's FIX records name. */
void source_apply_fixes(const struct source *source, struct graph *graph, size_t *fixed,
                        struct remarks *remarks);

/* Reads one robot's own part, as a sorted graph. It may be empty. */
bool part_parse(const char *name, const void *text, size_t size, struct graph *graph,
                struct remarks *remarks, struct error *error);
bool part_load(const char *path, struct graph *graph, struct remarks *remarks, struct error *error);

#endif
