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

#endif
