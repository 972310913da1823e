#include "formats/trajectory.h"

#include "formats/g2o.h"
#include "formats/number.h"
#include "graph/ownership.h"

const char *const format_names[] = {"g2o", "tum", "kitti", NULL};

void trajectory_write_pose(struct buffer *out, enum format format, size_t dim, uint64_t id,
                           const char *time, const double *coordinates)
{
    if (format == FORMAT_G2O) {
        g2o_write_vertex(out, dim, id, coordinates);
        return;
    }
    double spatial[COORDINATES_MAX] = {0}, pose[POSE_MAX];
    copy_doubles(spatial, coordinates, dim == 2 ? 2 : COORDINATES_MAX);
    if (dim == 2) {
        spatial[5] = sin(coordinates[2] / 2);
        spatial[6] = cos(coordinates[2] / 2);
    }
    if (format == FORMAT_TUM) {
        if (time)
            buffer_add_text(out, time);
        else
            number_write_id(out, key_index(id));
        number_write_all(out, spatial, COORDINATES_MAX);
    } else {
        pose_from_coordinates(3, spatial, pose);
        for (size_t row = 0; row < 3; row++) {
            buffer_add_text(out, row ? " " : "");
            number_write(out, pose[3 * row]);
            number_write_all(out, (double[]){pose[3 * row + 1], pose[3 * row + 2], pose[9 + row]},
                             3);
        }
    }
    buffer_add_text(out, "\n");
}
