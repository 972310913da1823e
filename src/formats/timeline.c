#include "formats/timeline.h"

#include "formats/escape.h"

enum {
    WIDTH = 960,
    MARGIN = 24,
    LEFT = 96, /* of both charts */
    RIGHT = WIDTH - 36,
    MEETINGS_TOP = 108,
    GAP = 56, /* between the charts */
    ERRORS_HEIGHT = 220,
    PAIR_ROWS_MOST = 6, /* a team with more robots gets a row for each robot, not each pair */
};

struct canvas {
    const struct timeline *timeline;
    struct buffer *out;
    bool by_pair;
    size_t rows;
    double row_height, seconds;
    double errors_top, bottom;
};

double round_step(double least)
{
    double power = pow(10, floor(log10(least)));
    return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

static double x_of(const struct canvas *canvas, double seconds)
{
    return LEFT + (RIGHT - LEFT) * fmin(seconds / canvas->seconds, 1);
}

/* Takes over `text`, and frees it. */
static void put_text(const struct canvas *canvas, const char *style, double x, double y, char *text)
{
    buffer_printf(canvas->out, "<text class=\"%s\" x=\"%.1f\" y=\"%.1f\">", style, x, y);
    escape_markup(canvas->out, text);
    buffer_add_text(canvas->out, "</text>\n");
    free(text);
}

static void put_bar(const struct canvas *canvas, const char *style, size_t row, double from,
                    double until)
{
    double left = x_of(canvas, from), width = fmax(x_of(canvas, until) - left, 1);
    buffer_printf(canvas->out,
                  "<rect class=\"%s\" x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\"/>\n",
                  style, left, MEETINGS_TOP + (double)row * canvas->row_height, width,
                  canvas->row_height - 3);
}

static size_t pair_row(size_t robots, size_t a, size_t b)
{
    return a * (2 * robots - a - 1) / 2 + b - a - 1;
}

static void label_row(const struct canvas *canvas, size_t row, char *label)
{
    double middle = MEETINGS_TOP + ((double)row + 0.5) * canvas->row_height;
    put_text(canvas, "left", LEFT - 8, middle + 2.5, label);
    put_bar(canvas, canvas->timeline->contacts ? "apart" : "pair", row, 0, canvas->seconds);
}

static void draw_meetings(const struct canvas *canvas)
{
    const struct contacts *contacts = canvas->timeline->contacts;
    size_t robots = canvas->timeline->robots;
    put_text(canvas, "heading", LEFT, MEETINGS_TOP - 12,
             string_copy(canvas->by_pair || !contacts
                             ? "Who can talk to whom"
                             : "When each robot can talk to others (darker for more)"));
    for (size_t a = 0; a < robots; a++) {
        if (!canvas->by_pair)
            label_row(canvas, a, string_format("robot %zu", a));
        for (size_t b = a + 1; canvas->by_pair && b < robots; b++)
            label_row(canvas, pair_row(robots, a, b), string_format("%zu and %zu", a, b));
    }
    for (size_t k = 0; contacts && k < contacts->count; k++) {
        const struct contact *contact = &contacts->list[k];
        double from = seconds_of(contact->from), until = seconds_of(contact->until);
        if (from >= canvas->seconds)
            continue;
        if (canvas->by_pair) {
            put_bar(canvas, "pair", pair_row(robots, contact->a, contact->b), from, until);
        } else {
            put_bar(canvas, "robot", contact->a, from, until);
            put_bar(canvas, "robot", contact->b, from, until);
        }
    }
}

static void draw_time_axis(const struct canvas *canvas)
{
    double step = round_step(canvas->seconds / 10);
    for (int k = 0; k * step <= canvas->seconds; k++) {
        double x = x_of(canvas, k * step);
        buffer_printf(canvas->out, "<path class=\"grid\" d=\"M%.1f %.1fV%.1f\"/>\n", x,
                      canvas->errors_top, canvas->bottom);
        put_text(canvas, "below", x, canvas->bottom + 18, string_format("%.10g", k * step));
    }
    put_text(canvas, "below", (LEFT + RIGHT) / 2.0, canvas->bottom + 38, string_copy("seconds"));
}

/* Returns the error at the top of the chart. */
static double draw_error_axis(const struct canvas *canvas)
{
    double most = 1e-3;
    for (size_t k = 0; k < canvas->timeline->count; k++)
        if (isfinite(canvas->timeline->errors[k]))
            most = fmax(most, canvas->timeline->errors[k]);
    double step = round_step(most / 5);
    int steps = (int)ceil(most / step);
    for (int k = 0; k <= steps; k++) {
        double y = canvas->bottom - (double)ERRORS_HEIGHT * k / steps;
        buffer_printf(canvas->out, "<path class=\"grid\" d=\"M%d %.1fH%d\"/>\n", LEFT, y, RIGHT);
        put_text(canvas, "left", LEFT - 8, y + 4, string_format("%g m", k * step));
    }
    return steps * step;
}

static void draw_errors(const struct canvas *canvas)
{
    const struct timeline *timeline = canvas->timeline;
    struct buffer line = {0};
    double top = draw_error_axis(canvas);
    put_text(canvas, "heading", LEFT, canvas->errors_top - 12,
             string_format("RMS distance of the team's poses from the %s", timeline->reference));
    for (size_t k = 0; k < timeline->count; k++) {
        if (!isfinite(timeline->errors[k]))
            continue;
        double x = x_of(canvas, (double)(k + 1) * seconds_of(timeline->every));
        double y = canvas->bottom - ERRORS_HEIGHT * timeline->errors[k] / top;
        bool joined = k && isfinite(timeline->errors[k - 1]);
        buffer_printf(&line, "%c%.1f %.1f", joined ? 'L' : 'M', x, y);
        buffer_printf(canvas->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2.5\"/>\n", x, y);
    }
    buffer_printf(canvas->out, "<path class=\"error\" d=\"%s\"/>\n", buffer_text(&line));
    buffer_free(&line);
}

void timeline_write(const struct timeline *timeline, struct buffer *out)
{
    size_t robots = timeline->robots;
    struct canvas canvas = {.timeline = timeline,
                            .out = out,
                            .by_pair = robots > 1 && robots <= PAIR_ROWS_MOST,
                            .seconds = (double)timeline->count * seconds_of(timeline->every)};
    canvas.rows = canvas.by_pair ? robots * (robots - 1) / 2 : robots;
    canvas.row_height = canvas.rows > 10 ? 14 : 22;
    canvas.errors_top = MEETINGS_TOP + (double)canvas.rows * canvas.row_height + GAP;
    canvas.bottom = canvas.errors_top + ERRORS_HEIGHT;
    double height = canvas.bottom + 56;
    buffer_printf(out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%.0f\" "
                  "viewBox=\"0 0 %d %.0f\">\n",
                  WIDTH, height, WIDTH, height);
    buffer_add_text(out, "<style>\n"
                         "text{font:12px sans-serif;fill:#555}\n"
                         ".title{font-size:20px;font-weight:bold;fill:#222}\n"
                         ".subtitle{font-size:14px}\n"
                         ".heading{font-size:14px;font-weight:bold;fill:#222}\n"
                         ".left{text-anchor:end}.below{text-anchor:middle}\n"
                         ".apart{fill:#f0f0f0}.pair{fill:#0072b2}\n"
                         ".robot{fill:#0072b2;fill-opacity:.45}\n"
                         ".grid{stroke:#e2e2e2}circle{fill:#d55e00}\n"
                         ".error{fill:none;stroke:#d55e00;stroke-width:2;stroke-linejoin:round}\n"
                         "</style>\n"
                         "<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n");
    put_text(&canvas, "title", MARGIN, 36, string_copy(timeline->title));
    put_text(&canvas, "subtitle", MARGIN, 60, string_copy(timeline->subtitle));
    draw_meetings(&canvas);
    draw_time_axis(&canvas);
    draw_errors(&canvas);
    buffer_add_text(out, "</svg>\n");
}
