#include "formats/viewpoint.h"

#include "base/memory.h"
#include "geometry/pose.h"

#include <stdint.h>

enum {
    BEARINGS = 36,
    CELLS = 48,
    SAMPLES_MOST = 5000,
};

static const double world_axes[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

struct cloud {
    size_t dim;
    const double *poses;
    size_t count;
};

struct span {
    double low, length;
};

static double along(struct cloud cloud, size_t i, const double *axis)
{
    const double *position = cloud.poses + i * pose_size(cloud.dim) + rotation_size(cloud.dim);
    return dot(2, axis, position) + (cloud.dim == 3 ? axis[2] * position[2] : 0);
}

static struct span span_along(struct cloud cloud, const double *axis)
{
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < cloud.count; i++) {
        low = fmin(low, along(cloud, i, axis));
        high = fmax(high, along(cloud, i, axis));
    }
    return (struct span){low, high - low};
}

/* False if the map is not nearly flat. */
static bool find_plan(struct cloud cloud, struct viewpoint *plan)
{
    double extent[3];
    size_t thin = 2;
    for (size_t k = 0; k < 3; k++)
        extent[k] = span_along(cloud, world_axes[k]).length;
    for (size_t k = 0; k < 2; k++)
        thin = extent[k] < extent[thin] ? k : thin;
    bool flat = extent[thin] <= 0.2 * fmin(extent[(thin + 1) % 3], extent[(thin + 2) % 3]);
    if (!flat)
        thin = 2;
    *plan = (struct viewpoint){0};
    plan->axes[0][thin == 0] = plan->axes[1][thin == 2 ? 1 : 2] = 1;
    return flat;
}

struct viewpoint viewpoint_above(size_t dim, const double *poses, size_t count)
{
    static const struct viewpoint corner = {{{0.866, -0.5, 0}, {0.211, 0.366, 0.906}}};
    struct viewpoint plan;
    return find_plan((struct cloud){dim, poses, count}, &plan) ? plan : corner;
}

static size_t cell_of(double value, struct span span)
{
    return (size_t)fmin(fmax(CELLS * (value - span.low) / span.length, 0), CELLS - 1);
}

/* How many cells the poses cover, of a grid that just fits their picture. */
static size_t count_covered(struct cloud cloud, const struct viewpoint *view, struct span heights)
{
    bool covered[CELLS][CELLS] = {{false}};
    struct span widths = span_along(cloud, view->axes[0]);
    size_t count = 0;
    /* A straight path that is seen from its end covers little, and shows nothing. */
    if (!(widths.length > 0.1 * heights.length))
        return SIZE_MAX;
    for (size_t i = 0; i < cloud.count; i += cloud.count / SAMPLES_MOST + 1) {
        bool *cell = &covered[cell_of(along(cloud, i, view->axes[0]), widths)]
                             [cell_of(along(cloud, i, view->axes[1]), heights)];
        count += !*cell;
        *cell = true;
    }
    return count;
}

/*
 * A map without gravity is tilted as its first pose was, so its floors overlap from most sides.
 * Seen edge on they are lines, and that is the side from which they cover least.
 */
bool viewpoint_beside(size_t dim, const double *poses, size_t count, struct viewpoint *view)
{
    struct cloud cloud = {dim, poses, count};
    struct viewpoint plan, tried;
    find_plan(cloud, &plan);
    const double *east = plan.axes[0], *north = plan.axes[1];
    for (size_t k = 0; k < 3; k++)
        tried.axes[1][k] =
            east[(k + 1) % 3] * north[(k + 2) % 3] - east[(k + 2) % 3] * north[(k + 1) % 3];
    struct span heights = span_along(cloud, tried.axes[1]);
    double width = fmax(span_along(cloud, east).length, span_along(cloud, north).length);
    if (!(heights.length > fmax(1e-3 * width, 1e-3)))
        return false;
    size_t least = SIZE_MAX;
    for (size_t bearing = 0; bearing < BEARINGS; bearing++) {
        double angle = M_PI * (double)bearing / BEARINGS;
        for (size_t k = 0; k < 3; k++)
            tried.axes[0][k] = cos(angle) * east[k] + sin(angle) * north[k];
        size_t covered = count_covered(cloud, &tried, heights);
        if (!bearing || covered < least) {
            *view = tried;
            least = covered;
        }
    }
    return true;
}
