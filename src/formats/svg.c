#include "formats/svg.h"

#include "formats/escape.h"
#include "formats/number.h"

/* Paths are drawn in whole units of a finer grid, which keeps the file small. */
enum {
    WIDTH = 1200,
    HEIGHT = 920,
    FINE = 4,
    LEGEND_MOST = 20,
    CLOSURES_MOST = 20000,
};

struct box {
    double x, y, width, height;
};

struct point {
    double x, y;
};

static const char *const colours[] = {"#1f6fb4", "#e8710a", "#2a9d3f", "#8e5bb5", "#12a4b8",
                                      "#d4549c", "#8c564b", "#a3a313", "#33408f", "#0b6b5a"};

static const char rejected_colour[] = "#e02020";

static void write_text(struct buffer *out, double x, double y, const char *style, const char *text)
{
    buffer_printf(out, "<text x=\"%d\" y=\"%d\" %s>", (int)x, (int)y, style);
    escape_markup(out, text);
    buffer_add_text(out, "</text>\n");
}

static void write_number(struct buffer *out, double x, double y, const char *style, double value,
                         int digits, const char *unit)
{
    char *text = string_format("%.*g%s", digits, value, unit);
    write_text(out, x, y, style, text);
    free(text);
}

static void write_frame(struct buffer *out, struct box box, const char *heading)
{
    write_text(out, box.x, box.y - 8, "font-weight=\"bold\"", heading);
    buffer_printf(
        out, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"none\" stroke=\"#ccc\"/>\n",
        (int)box.x, (int)box.y, (int)box.width, (int)box.height);
}

static void path_open(struct buffer *out, const char *colour, int width, const char *opacity)
{
    buffer_printf(out,
                  "<path transform=\"scale(0.25)\" fill=\"none\" stroke=\"%s\" stroke-width=\"%d\" "
                  "stroke-opacity=\"%s\" stroke-linejoin=\"round\" stroke-linecap=\"round\" d=\"",
                  colour, width, opacity);
}

static void path_add(struct buffer *out, const char *command, struct point point)
{
    buffer_add_text(out, command);
    number_write_id(out, (uint64_t)fmin(fmax(point.x * FINE, 0), WIDTH * FINE));
    buffer_add_text(out, " ");
    number_write_id(out, (uint64_t)fmin(fmax(point.y * FINE, 0), HEIGHT * FINE));
}

static void path_close(struct buffer *out)
{
    buffer_add_text(out, "\"/>\n");
}

static void write_line(struct buffer *out, const char *colour, int width, struct point a,
                       struct point b)
{
    path_open(out, colour, width, "1");
    path_add(out, "M", a);
    path_add(out, "L", b);
    path_close(out);
}

/* The largest of 1, 2 and 5 times a power of ten that is at most `most`. */
static double round_step(double most)
{
    double power = pow(10, floor(log10(most)));
    return power * (most >= 5 * power ? 5 : most >= 2 * power ? 2 : 1);
}

/* A nearly flat map is seen along its thin axis; any other from above a corner. */
static void choose_axes(const struct picture *picture, double axes[2][3])
{
    static const double corner[2][3] = {{0.866, -0.5, 0}, {0.211, 0.366, 0.906}};
    size_t dim = picture->graph->dim, thin = 2;
    double extent[3] = {0};
    for (size_t k = 0; k < dim; k++) {
        double low = INFINITY, high = -INFINITY;
        for (size_t i = 0; i < picture->graph->vertex_count; i++) {
            low = fmin(low, picture->after[i * pose_size(dim) + rotation_size(dim) + k]);
            high = fmax(high, picture->after[i * pose_size(dim) + rotation_size(dim) + k]);
        }
        extent[k] = high - low;
    }
    for (size_t k = 0; k < 2; k++)
        thin = extent[k] < extent[thin] ? k : thin;
    memcpy(axes, corner, sizeof corner);
    if (extent[thin] <= 0.2 * fmin(extent[(thin + 1) % 3], extent[(thin + 2) % 3])) {
        memset(axes, 0, sizeof corner);
        axes[0][thin == 0] = axes[1][thin == 2 ? 1 : 2] = 1;
    }
}

/* Returns the pixels to a metre. */
static double project(const struct picture *picture, const double *poses, struct box box,
                      struct point *points)
{
    size_t dim = picture->graph->dim, count = picture->graph->vertex_count;
    struct point low = {INFINITY, INFINITY}, high = {-INFINITY, -INFINITY};
    double axes[2][3];
    choose_axes(picture, axes);
    for (size_t i = 0; i < count; i++) {
        const double *t = poses + i * pose_size(dim) + rotation_size(dim);
        points[i] = (struct point){dot(dim, axes[0], t), -dot(dim, axes[1], t)};
        low = (struct point){fmin(low.x, points[i].x), fmin(low.y, points[i].y)};
        high = (struct point){fmax(high.x, points[i].x), fmax(high.y, points[i].y)};
    }
    double scale =
        0.9 / fmax(fmax((high.x - low.x) / box.width, (high.y - low.y) / box.height), 1e-5);
    for (size_t i = 0; i < count; i++) {
        points[i].x = box.x + box.width / 2 + scale * (points[i].x - (low.x + high.x) / 2);
        points[i].y = box.y + box.height / 2 + scale * (points[i].y - (low.y + high.y) / 2);
    }
    return scale;
}

/* Draws the loop closures that are, or are not, rejected, and marks the steps of odometry. */
static void write_closures(const struct picture *picture, const struct point *points, bool rejected,
                           bool *steps, struct buffer *out)
{
    const struct graph *graph = picture->graph;
    size_t stride = graph->edge_count / CLOSURES_MOST + 1;
    path_open(out, rejected ? rejected_colour : "#888", 2, rejected ? "0.3" : "0.35");
    for (size_t e = 0; e < graph->edge_count; e++) {
        size_t a = graph_find(graph, graph->edges[e].from),
               b = graph_find(graph, graph->edges[e].to);
        if ((picture->rejected && picture->rejected[e]) != rejected)
            continue;
        if (!rejected && GREATER(a, b) - LESSER(a, b) == 1) {
            steps[GREATER(a, b)] = true;
        } else if (e % stride == 0) {
            path_add(out, "M", points[a]);
            path_add(out, "L", points[b]);
        }
    }
    path_close(out);
}

static void write_map(const struct picture *picture, const double *poses, struct box box,
                      const char *heading, struct buffer *out)
{
    const struct graph *graph = picture->graph;
    struct point *points = NEW(struct point, graph->vertex_count);
    bool *steps = NEW(bool, graph->vertex_count);
    double scale = project(picture, poses, box, points), bar = round_step(100 / scale);
    write_frame(out, box, heading);
    write_closures(picture, points, true, steps, out);
    write_closures(picture, points, false, steps, out);
    for (size_t i = 0, robot = NONE; i < graph->vertex_count; i++) {
        size_t owner = ownership_find(picture->ownership, graph->vertices[i].id);
        if (i && owner != robot)
            path_close(out);
        if (owner != robot)
            path_open(out, colours[owner % COUNT_OF(colours)], graph->vertex_count > 1000 ? 5 : 9,
                      "0.9");
        if (owner != robot || !steps[i])
            path_add(out, "M", points[i - steps[i]]);
        path_add(out, "L", points[i]);
        robot = owner;
    }
    if (graph->vertex_count)
        path_close(out);
    struct point corner = {box.x + 10, box.y + box.height - 10};
    write_line(out, "#222", 6, corner, (struct point){corner.x + bar * scale, corner.y});
    write_number(out, corner.x + bar * scale + 6, corner.y + 4, "font-size=\"12\"", bar, 6, " m");
    free(points);
    free(steps);
}

/* The cost above its final value, on a logarithmic axis, so that every round shows. */
static void write_curve(const struct picture *picture, struct box box, struct buffer *out)
{
    const double *costs = picture->costs;
    size_t count = picture->cost_count;
    double least = INFINITY, top = -INFINITY, bottom = INFINITY;
    for (size_t k = 0; k < count; k++)
        least = fmin(least, costs[k]);
    for (size_t k = 0; k < count; k++)
        if (costs[k] > least) {
            top = fmax(top, floor(log10(costs[k] - least)) + 1);
            bottom = fmin(bottom, floor(log10(costs[k] - least)));
        }
    write_frame(out, box, "Cost above its lowest value, by round");
    if (top < bottom) {
        write_text(out, box.x + 12, box.y + 24, "fill=\"#555\"",
                   "The start was already the result.");
        return;
    }
    bottom = fmax(bottom, top - 14);
    for (int decade = (int)top; decade >= (int)bottom; decade -= (int)(top - bottom) / 7 + 1) {
        double y = box.y + box.height * (top - decade) / (top - bottom);
        write_line(out, "#e4e4e4", 4, (struct point){box.x, y},
                   (struct point){box.x + box.width, y});
        write_number(out, box.x - 6, y + 4, "font-size=\"12\" text-anchor=\"end\"", pow(10, decade),
                     1, "");
    }
    for (size_t round = 0; round < count; round += (size_t)round_step(fmax((double)count / 6, 1)))
        write_number(out, box.x + box.width * (double)round / (double)(count - 1),
                     box.y + box.height + 16, "font-size=\"12\" text-anchor=\"middle\"",
                     (double)round, 12, "");
    path_open(out, "#222", 7, "1");
    for (size_t k = 0; k < count; k += count / 4000 + 1) {
        double depth = fmin((top - log10(costs[k] - least)) / (top - bottom), 1);
        path_add(out, k ? "L" : "M",
                 (struct point){box.x + box.width * (double)k / (double)(count - 1),
                                box.y + box.height * depth});
    }
    path_close(out);
}

static void write_key(struct buffer *out, struct box box, size_t place, const char *colour,
                      const char *label)
{
    size_t column = place / 11;
    struct point at = {box.x + (double)column * box.width / 2, box.y + (double)(place % 11) * 19};
    write_line(out, colour, 14, at, (struct point){at.x + 20, at.y});
    write_text(out, at.x + 28, at.y + 4, "font-size=\"13\"", label);
}

static void write_legend(const struct picture *picture, struct box box, struct buffer *out)
{
    size_t shown = picture->robots <= LEGEND_MOST ? picture->robots : COUNT_OF(colours);
    for (size_t robot = 0; robot < shown; robot++) {
        char *label = shown < picture->robots
                          ? string_format("robots %zu, %zu, ...", robot, robot + shown)
                          : string_format("robot %zu", robot);
        write_key(out, box, robot, colours[robot % COUNT_OF(colours)], label);
        free(label);
    }
    write_key(out, box, shown, "#bbb", "loop closure");
    if (picture->rejected)
        write_key(out, box, shown + 1, rejected_colour, "rejected closure");
}

void svg_write(const struct picture *picture, struct buffer *out)
{
    buffer_printf(out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
                  "viewBox=\"0 0 %d %d\" "
                  "font-family=\"sans-serif\" font-size=\"14\" fill=\"#222\">\n"
                  "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
                  WIDTH, HEIGHT, WIDTH, HEIGHT);
    write_text(out, 20, 32, "font-size=\"20\" font-weight=\"bold\"", picture->title);
    write_text(out, 20, 54, "fill=\"#555\"", picture->subtitle);
    write_map(picture, picture->before, (struct box){20, 90, 570, 550}, "Before", out);
    write_map(picture, picture->after, (struct box){610, 90, 570, 550}, "After", out);
    write_curve(picture, (struct box){70, 680, 740, 205}, out);
    write_legend(picture, (struct box){860, 686, 320, 205}, out);
    buffer_add_text(out, "</svg>\n");
}
