/* The times of poses, for TUM files. */
#ifndef AMMPGO_FORMATS_TIMESTAMPS_H
#define AMMPGO_FORMATS_TIMESTAMPS_H

#include "base/buffer.h"
#include "graph/graph.h"

/* Times stay text, since nanoseconds since 1970 do not fit a double. Starts zeroed. */
struct timestamps {
    struct buffer text;
    struct idmap starts; /* pose id -> position in `text` */
    size_t files;
    bool by_order; /* some file had no keys */
};

/*
 * Adds a file. If its header names a column of keys, as Swarm-SLAM's does, times are matched by
 * key. Otherwise it is a TUM file with a line for each of these ids; a null `ids` takes none.
 */
bool timestamps_load(struct timestamps *times, const char *path, const uint64_t *ids, size_t count,
                     struct error *error);

/* Adds the times that the vertices carry themselves. */
void timestamps_take(struct timestamps *times, const struct vertex *vertices, size_t count);
void timestamps_free(struct timestamps *times);

/* NULL if the pose has no time. */
const char *timestamps_get(const struct timestamps *times, uint64_t id);

/* How many of these vertices are poses that have a time. */
size_t timestamps_count(const struct timestamps *times, const struct vertex *vertices,
                        size_t count);

#endif
