/* Poses for other tools: g2o vertices, TUM and KITTI. */
#ifndef AMMPGO_FORMATS_TRAJECTORY_H
#define AMMPGO_FORMATS_TRAJECTORY_H

#include "base/buffer.h"

#include <stdint.h>

enum format {
    FORMAT_G2O,
    FORMAT_TUM,
    FORMAT_KITTI,
    FORMAT_COUNT,
};

/* They are also the files' endings. Ended by NULL. */
extern const char *const format_names[];

/* One line. Without a `time`, TUM takes the id, less its key letter. 2D poses lie at z = 0. */
void trajectory_write_pose(struct buffer *out, enum format format, size_t dim, uint64_t id,
                           const char *time, const double *coordinates);

/* Times stay text, since nanoseconds since 1970 do not fit a double. Starts zeroed. */
struct timestamps {
    struct buffer text;
    size_t *starts;
    size_t count, capacity;
};

/* Appends the first column of a TUM file, which must have `expected` lines. */
bool timestamps_load(struct timestamps *times, const char *path, size_t expected,
                     struct error *error);
void timestamps_free(struct timestamps *times);

static inline const char *timestamps_get(const struct timestamps *times, size_t index)
{
    return times->text.data + times->starts[index];
}

#endif
