#include "formats/trajectory.h"

#include "formats/g2o.h"
#include "formats/lines.h"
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
            number_write_id(out, id & ((UINT64_C(1) << KEY_SHIFT) - 1));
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

static bool take_time(struct timestamps *times, char *line, struct error *error)
{
    char *word = NULL;
    double value = 0;
    if (!split_words(line, &word, 1))
        return true;
    char *comma = strchr(word, ',');
    if (comma)
        *comma = '.';
    if (!number_parse(word, &value) || !isfinite(value))
        return REFUSE(error, "\"%.40s\" is not a timestamp", word);
    *APPEND(times->starts, times->count, times->capacity) = times->text.size;
    buffer_add(&times->text, word, strlen(word) + 1);
    return true;
}

bool timestamps_load(struct timestamps *times, const char *path, size_t expected,
                     struct error *error)
{
    struct lines lines;
    size_t before = times->count;
    bool ok = lines_open(&lines, path, error);
    for (char *line; ok && (line = lines_next(&lines, error));)
        ok = take_time(times, line, error) || lines_blame(&lines, lines.number, error);
    lines_close(&lines);
    return ok && !lines.failed &&
           (times->count - before == expected ||
            REFUSE(error,
                   "%s: %zu timestamps for %zu poses; one line is needed for each pose, in order "
                   "of id",
                   lines.name, times->count - before, expected));
}

void timestamps_free(struct timestamps *times)
{
    buffer_free(&times->text);
    free(times->starts);
    *times = (struct timestamps){0};
}
