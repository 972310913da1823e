#include "formats/svg.h"

#include "formats/escape.h"
#include "formats/number.h"
#include "formats/viewpoint.h"
#include "geometry/symmetric.h"
#include "graph/costs.h"

/* Paths are drawn in whole units of a finer grid, which keeps the file small. */
enum {
    WIDTH = 1200,
    HEIGHT = 920,
    SIDE_HEIGHT = 340, /* more, for the views from the side */
    STRETCH_MOST = 30,
    FINE = 4,
    LEGEND_MOST = 20,
    CLOSURES_MOST = 20000,
    PRIORS_MOST = 500,
    MARK_WIDTH = 4,
};

struct box {
    double x, y, width, height;
};

struct point {
    double x, y;
};

static const char *const colours[] = {"#1f6fb4", "#e8710a", "#2a9d3f", "#8e5bb5", "#12a4b8",
                                      "#d4549c", "#8c564b", "#a3a313", "#33408f", "#0b6b5a"};

static const char rejected_colour[] = "#e02020", mark_colour[] = "#222";

/* A cross and a ring, around the current point. */
static const char landmark_shape[] = "m-10 -10l20 20m0 -20l-20 20";
static const char prior_shape[] = "m-14 0a14 14 0 1 0 28 0a14 14 0 1 0 -28 0";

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
    number_write_id(out, (uint64_t)fmin(fmax(point.y * FINE, 0), (HEIGHT + SIDE_HEIGHT) * FINE));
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

/* One view of the map, before or after. */
struct map {
    const struct picture *picture;
    const double *poses;
    struct viewpoint view;
    double stretch;              /* of the picture's vertical */
    struct point centre, middle; /* of the positions, and of the box */
    double scale;                /* pixels to a metre */
    struct point *points;        /* for each vertex */
    uint32_t *previous;          /* for each vertex, the last pose before it */
    bool *steps;                 /* odometry joins it to that pose */
};

static const double *position(const struct map *map, size_t vertex)
{
    size_t dim = map->picture->graph->dim;
    return map->poses + vertex * pose_size(dim) + rotation_size(dim);
}

static struct point locate(const struct map *map, const double *t)
{
    size_t dim = map->picture->graph->dim;
    double right = dot(dim, map->view.axes[0], t) - map->centre.x;
    double down = -dot(dim, map->view.axes[1], t) - map->centre.y;
    return (struct point){map->middle.x + map->scale * right,
                          map->middle.y + map->scale * map->stretch * down};
}

static void project(struct map *map, struct box box, bool from_side)
{
    const struct graph *graph = map->picture->graph;
    struct point low = {INFINITY, INFINITY}, high = {-INFINITY, -INFINITY};
    map->scale = map->stretch = 1;
    for (size_t i = 0; i < graph->vertex_count; i++) {
        struct point point = locate(map, position(map, i));
        low = (struct point){fmin(low.x, point.x), fmin(low.y, point.y)};
        high = (struct point){fmax(high.x, point.x), fmax(high.y, point.y)};
    }
    map->scale =
        0.9 / fmax(fmax((high.x - low.x) / box.width, (high.y - low.y) / box.height), 1e-5);
    if (from_side) {
        double room = 0.85 * box.height / (map->scale * (high.y - low.y));
        map->stretch = fmin(fmax(floor(room), 1), STRETCH_MOST);
    }
    map->centre = (struct point){(low.x + high.x) / 2, (low.y + high.y) / 2};
    map->middle = (struct point){box.x + box.width / 2, box.y + box.height / 2};
    for (uint32_t i = 0, last = NONE; i < graph->vertex_count; i++) {
        map->points[i] = locate(map, position(map, i));
        map->previous[i] = last;
        last = graph->vertices[i].landmark ? last : i;
    }
}

static bool is_rejected(const struct picture *picture, size_t edge)
{
    return picture->rejected && picture->rejected[edge];
}

/* Draws the edges of a kind that are, or are not, rejected, and marks the steps of odometry. */
static void write_closures(struct map *map, enum edge_kind kind, bool rejected, struct buffer *out)
{
    const struct graph *graph = map->picture->graph;
    size_t stride = graph->edge_count / CLOSURES_MOST + 1;
    path_open(out, rejected ? rejected_colour : "#888", 2,
              rejected             ? "0.3"
              : kind == EDGE_POSES ? "0.35"
                                   : "0.2");
    for (size_t e = 0; e < graph->edge_count; e++) {
        if (graph->edges[e].kind != kind || is_rejected(map->picture, e) != rejected)
            continue;
        size_t a = graph_find(graph, graph->edges[e].from),
               b = graph_find(graph, graph->edges[e].to);
        if (!rejected && kind == EDGE_POSES && map->previous[GREATER(a, b)] == LESSER(a, b)) {
            map->steps[GREATER(a, b)] = true;
        } else if (e % stride == 0) {
            path_add(out, "M", map->points[a]);
            path_add(out, "L", map->points[b]);
        }
    }
    path_close(out);
}

static void write_trajectories(const struct map *map, struct buffer *out)
{
    const struct graph *graph = map->picture->graph;
    size_t robot = NONE;
    for (size_t i = 0; i < graph->vertex_count; i++) {
        size_t owner = ownership_find(map->picture->ownership, graph->vertices[i].id);
        if (graph->vertices[i].landmark)
            continue;
        if (robot != NONE && owner != robot)
            path_close(out);
        if (owner != robot)
            path_open(out, colours[owner % COUNT_OF(colours)], graph->vertex_count > 1000 ? 5 : 9,
                      "0.9");
        if (owner != robot || !map->steps[i])
            path_add(out, "M", map->points[map->steps[i] ? map->previous[i] : i]);
        path_add(out, "L", map->points[i]);
        robot = owner;
    }
    if (robot != NONE)
        path_close(out);
}

static void add_mark(struct buffer *out, struct point at, const char *shape)
{
    path_add(out, "M", at);
    buffer_add_text(out, shape);
}

static void write_landmarks(const struct map *map, struct buffer *out)
{
    const struct graph *graph = map->picture->graph;
    path_open(out, mark_colour, MARK_WIDTH, "0.9");
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (graph->vertices[i].landmark)
            add_mark(out, map->points[i], landmark_shape);
    path_close(out);
}

/* Where the prior puts its pose, along the axes that it measures, but inside the frame. */
static struct point prior_point(const struct map *map, size_t edge, size_t vertex, struct box box)
{
    const struct graph *graph = map->picture->graph;
    size_t order = twist_size(graph->dim);
    double t[3] = {0}, information[SYMMETRIC_MAX];
    symmetric_from_upper(order, graph_information(graph, edge), information);
    for (size_t k = 0; k < graph->dim; k++)
        t[k] = information[k * order + k] > 0 ? graph->edges[edge].measured[k]
                                              : position(map, vertex)[k];
    struct point point = locate(map, t);
    return (struct point){fmin(fmax(point.x, box.x), box.x + box.width),
                          fmin(fmax(point.y, box.y), box.y + box.height)};
}

/* The input's poses may be in another frame than its priors, so there a ring only marks the pose.
 */
static void write_priors(const struct map *map, bool rejected, struct box box, struct buffer *out)
{
    const struct graph *graph = map->picture->graph;
    size_t count = 0;
    for (size_t e = 0; e < graph->edge_count; e++)
        count += kind_is_prior(graph->edges[e].kind) && is_rejected(map->picture, e) == rejected;
    path_open(out, rejected ? rejected_colour : mark_colour, MARK_WIDTH, "0.6");
    for (size_t e = 0, seen = 0; e < graph->edge_count; e++) {
        if (!kind_is_prior(graph->edges[e].kind) || is_rejected(map->picture, e) != rejected ||
            seen++ % (count / PRIORS_MOST + 1))
            continue;
        size_t at = graph_find(graph, graph->edges[e].to);
        struct point point =
            map->poses == map->picture->after ? prior_point(map, e, at, box) : map->points[at];
        path_add(out, "M", map->points[at]);
        path_add(out, "L", point);
        add_mark(out, point, prior_shape);
    }
    path_close(out);
}

static bool has_priors(const struct graph *graph)
{
    for (size_t e = 0; e < graph->edge_count; e++)
        if (kind_is_prior(graph->edges[e].kind))
            return true;
    return false;
}

static void write_scales(const struct map *map, struct box box, struct buffer *out)
{
    double bar = round_step(100 / map->scale);
    struct point corner = {box.x + 10, box.y + box.height - 10};
    write_line(out, "#222", 6, corner, (struct point){corner.x + bar * map->scale, corner.y});
    write_number(out, corner.x + bar * map->scale + 6, corner.y + 4, "font-size=\"12\"", bar, 6,
                 " m");
    if (map->stretch == 1)
        return;
    double rise = round_step(100 / (map->scale * map->stretch));
    struct point top = {corner.x, corner.y - rise * map->scale * map->stretch};
    write_line(out, "#222", 6, corner, top);
    write_number(out, top.x - 4, top.y - 6, "font-size=\"12\"", rise, 6, " m");
    write_number(out, box.x + box.width, box.y - 8, "fill=\"#555\" text-anchor=\"end\"",
                 map->stretch, 6, " times the true heights");
}

static void write_map(const struct picture *picture, const double *poses, struct viewpoint view,
                      bool from_side, struct box box, const char *heading, struct buffer *out)
{
    size_t count = picture->graph->vertex_count;
    struct map map = {.picture = picture,
                      .poses = poses,
                      .view = view,
                      .points = NEW(struct point, count),
                      .previous = NEW(uint32_t, count),
                      .steps = NEW(bool, count)};
    bool landmarks = graph_count_landmarks(picture->graph), priors = has_priors(picture->graph);
    project(&map, box, from_side);
    write_frame(out, box, heading);
    for (int rejected = 1; rejected >= 0; rejected--) {
        write_closures(&map, EDGE_POSES, rejected, out);
        if (landmarks)
            write_closures(&map, EDGE_LANDMARK, rejected, out);
        if (priors)
            write_priors(&map, rejected, box, out);
    }
    write_trajectories(&map, out);
    if (landmarks)
        write_landmarks(&map, out);
    write_scales(&map, box, out);
    free(map.points);
    free(map.previous);
    free(map.steps);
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
                      const char *shape, const char *label)
{
    size_t column = place / 12;
    struct point at = {box.x + (double)column * box.width / 2, box.y + (double)(place % 12) * 19};
    if (shape) {
        path_open(out, colour, MARK_WIDTH, "1");
        add_mark(out, (struct point){at.x + 10, at.y}, shape);
        path_close(out);
    } else {
        write_line(out, colour, 14, at, (struct point){at.x + 20, at.y});
    }
    write_text(out, at.x + 28, at.y + 4, "font-size=\"13\"", label);
}

static size_t number_of(const struct picture *picture, size_t robot)
{
    return picture->numbers && robot < picture->robots ? picture->numbers[robot] : robot;
}

static void write_legend(const struct picture *picture, struct box box, struct buffer *out)
{
    size_t shown = picture->robots <= LEGEND_MOST ? picture->robots : COUNT_OF(colours);
    for (size_t robot = 0; robot < shown; robot++) {
        char *label = shown < picture->robots
                          ? string_format("robots %zu, %zu, ...", number_of(picture, robot),
                                          number_of(picture, robot + shown))
                          : string_format("robot %zu", number_of(picture, robot));
        write_key(out, box, robot, colours[robot % COUNT_OF(colours)], NULL, label);
        free(label);
    }
    write_key(out, box, shown++, "#bbb", NULL, "loop closure");
    if (picture->rejected)
        write_key(out, box, shown++, rejected_colour, NULL, "rejected closure");
    if (graph_count_landmarks(picture->graph))
        write_key(out, box, shown++, mark_colour, landmark_shape, "landmark");
    if (has_priors(picture->graph))
        write_key(out, box, shown, mark_colour, prior_shape, "prior");
}

void svg_write(const struct picture *picture, struct buffer *out)
{
    size_t dim = picture->graph->dim, count = picture->graph->vertex_count;
    struct viewpoint above = viewpoint_above(dim, picture->after, count), beside;
    int more = viewpoint_beside(dim, picture->after, count, &beside) ? SIDE_HEIGHT : 0;
    buffer_printf(out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
                  "viewBox=\"0 0 %d %d\" "
                  "font-family=\"sans-serif\" font-size=\"14\" fill=\"#222\">\n"
                  "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
                  WIDTH, HEIGHT + more, WIDTH, HEIGHT + more);
    write_text(out, 20, 32, "font-size=\"20\" font-weight=\"bold\"", picture->title);
    write_text(out, 20, 54, "fill=\"#555\"", picture->subtitle);
    write_map(picture, picture->before, above, false, (struct box){20, 90, 570, 550}, "Before",
              out);
    write_map(picture, picture->after, above, false, (struct box){610, 90, 570, 550}, "After", out);
    if (more) {
        write_map(picture, picture->before, beside, true, (struct box){20, 675, 570, 305},
                  "Before, from the side", out);
        write_map(picture, picture->after, beside, true, (struct box){610, 675, 570, 305},
                  "After, from the side", out);
    }
    write_curve(picture, (struct box){70, 680 + more, 740, 205}, out);
    write_legend(picture, (struct box){860, 686 + more, 320, 205}, out);
    buffer_add_text(out, "</svg>\n");
}
