/* Finds the graph files in a folder. */
#ifndef AMMPGO_FORMATS_LISTING_H
#define AMMPGO_FORMATS_LISTING_H

#include "base/error.h"

#include <stddef.h>

struct path_list {
    char **paths;
    size_t count, capacity;
};

/*
 * Appends `path` itself, or for a folder the files below it in natural order: those named like
 * graphs, or all of them if none is. Hidden entries are passed over.
 */
bool list_graph_files(const char *path, struct path_list *list, struct error *error);
void path_list_free(struct path_list *list);

#endif
