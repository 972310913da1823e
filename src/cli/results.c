#include "cli/results.h"

#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/json.h"
#include "formats/number.h"
#include "formats/svg.h"
#include "graph/costs.h"
#include "graph/layout.h"
#include "solver/covariance.h"
#include "solver/robust.h"

#include <inttypes.h>
#include <stdio.h>

struct writer {
    const struct job *job;
    const struct run *run;
    struct solution solution;
    struct buffer text;
    struct warnings warnings; /* besides those of the input and the run */
};

static bool save(struct writer *writer, const char *name, struct error *error)
{
    return file_write_in(writer->job->out, name, &writer->text, error);
}

static bool write_graph(struct writer *writer, struct error *error)
{
    const struct graph *graph = &writer->job->input.graph;
    bool *held = graph_held(graph, writer->job->settings.cost);
    for (size_t i = 0; i < graph->vertex_count; i++)
        (graph->vertices[i].landmark ? g2o_write_landmark : g2o_write_vertex)(
            &writer->text, graph->dim, graph->vertices[i].id,
            writer->solution.coordinates + i * COORDINATES_MAX);
    g2o_write_edges(&writer->text, graph, writer->solution.rejected, false);
    /* GTSAM reads no 2D edge that comes after a FIX line. */
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (held[i])
            g2o_write_fix(&writer->text, graph->vertices[i].id);
    free(held);
    if (!save(writer, "poses.g2o", error))
        return false;
    if (!writer->job->settings.robust)
        return true;
    g2o_write_edges(&writer->text, graph, writer->solution.rejected, true);
    return save(writer, "rejected.g2o", error);
}

/* The team's file lists the robots one after another. */
static bool write_trajectories(struct writer *writer, const struct outputs *outputs,
                               enum format format, struct error *error)
{
    const struct job *job = writer->job;
    const struct graph *graph = &job->input.graph;
    struct buffer team = {0};
    bool ok = true;
    for (size_t robot = 0; robot < job->split.robots && ok; robot++) {
        const struct vertex *vertices = job->split.parts[robot].graph.vertices;
        size_t count = job->split.parts[robot].pose_count;
        bool timed = format == FORMAT_TUM && timestamps_count(&outputs->times, vertices, count);
        for (size_t i = 0; i < count; i++) {
            uint64_t id = vertices[i].id;
            const char *time = timestamps_get(&outputs->times, id);
            if (!vertices[i].landmark && (time || !timed))
                trajectory_write_pose(&writer->text, format, graph->dim, id, time,
                                      writer->solution.coordinates +
                                          (size_t)graph_find(graph, id) * COORDINATES_MAX);
        }
        size_t number = outputs->numbers ? outputs->numbers[robot] : robot;
        char *name = string_format("robot-%zu.%s", number, format_names[format]);
        buffer_add(&team, writer->text.data, writer->text.size);
        ok = save(writer, name, error);
        free(name);
    }
    char *name = string_format("poses.%s", format_names[format]);
    ok = ok && (format == FORMAT_G2O || file_write_in(job->out, name, &team, error));
    free(name);
    buffer_free(&team);
    return ok;
}

static bool write_covariances(struct writer *writer, struct error *error)
{
    static const char *const axes[2][TWIST_MAX] = {{"x", "y", "theta"},
                                                   {"x", "y", "z", "rx", "ry", "rz"}};
    const struct job *job = writer->job;
    const struct graph *graph = &job->input.graph;
    size_t order = twist_size(graph->dim), size = information_size(graph->dim);
    double *marginals =
        covariance_marginals(graph, writer->solution.poses, writer->solution.rejected,
                             job->settings.cost, job->settings.rotation_information);
    buffer_add_text(&writer->text, "id");
    for (size_t row = 0; row < order; row++)
        for (size_t column = row; column < order; column++)
            buffer_printf(&writer->text, ",%s_%s", axes[graph->dim == 3][row],
                          axes[graph->dim == 3][column]);
    buffer_add_text(&writer->text, "\n");
    for (size_t i = 0; i < graph->vertex_count; i++) {
        if (graph->vertices[i].landmark)
            continue;
        number_write_id(&writer->text, graph->vertices[i].id);
        for (size_t k = 0; k < size; k++) {
            buffer_add_text(&writer->text, ",");
            number_write(&writer->text, marginals[i * size + k]);
        }
        buffer_add_text(&writer->text, "\n");
    }
    free(marginals);
    return save(writer, "covariance.csv", error);
}

static bool write_trace(struct writer *writer, struct error *error)
{
    const struct trace *trace = &writer->run->result.trace;
    buffer_add_text(&writer->text, "round,cost,seconds,bytes\n");
    for (size_t k = 0; k < trace->count; k++) {
        const struct trace_row *row = &trace->rows[k];
        buffer_printf(&writer->text, "%" PRIu64 ",%.17g,%.6f,%" PRIu64 "\n", row->round, row->cost,
                      seconds_of(row->time), row->bytes);
    }
    return save(writer, "trace.csv", error);
}

static bool write_picture(struct writer *writer, const struct outputs *outputs,
                          const char *subtitle, struct error *error)
{
    const struct job *job = writer->job;
    const struct trace *trace = &writer->run->result.trace;
    double *before = layout_guess(&job->input.graph), *costs = NEW(double, trace->count);
    for (size_t k = 0; k < trace->count; k++)
        costs[k] = trace->rows[k].cost;
    svg_write(&(struct picture){.title = outputs->title,
                                .subtitle = subtitle,
                                .graph = &job->input.graph,
                                .ownership = &job->split.ownership,
                                .robots = job->split.robots,
                                .numbers = outputs->numbers,
                                .before = before,
                                .after = writer->solution.poses,
                                .rejected = job->settings.robust ? writer->solution.rejected : NULL,
                                .costs = costs,
                                .cost_count = trace->count},
              &writer->text);
    free(before);
    free(costs);
    return save(writer, "map.svg", error);
}

static void write_warnings(struct json *json, const struct warnings *warnings)
{
    for (size_t k = 0; k < warnings->count; k++)
        json_text(json, NULL, warnings->texts[k]);
}

static void write_remarks(struct json *json, const struct writer *writer)
{
    const struct remarks *remarks = &writer->job->input.remarks;
    json_open(json, "skipped", '{');
    for (size_t k = 0; k < remarks->count; k++) {
        const char *record = remarks->items[k].record;
        size_t count = 0, first = k;
        for (size_t other = 0; other < remarks->count; other++)
            if (strcmp(remarks->items[other].record, record) == 0) {
                count += remarks->items[other].count;
                first = LESSER(first, other);
            }
        if (record[0] && first == k)
            json_count(json, record, count);
    }
    json_close(json, '}');
    json_open(json, "warnings", '[');
    for (size_t k = 0; k < remarks->count; k++) {
        char *text = remark_describe(&remarks->items[k]);
        json_text(json, NULL, text);
        free(text);
    }
    write_warnings(json, &writer->run->warnings);
    write_warnings(json, &writer->warnings);
    json_close(json, ']');
}

/* Each rejected edge counts at the threshold for its own degrees of freedom. */
static double truncated_cost(const struct writer *writer)
{
    const struct job *job = writer->job;
    size_t counts[TWIST_MAX + 1] = {0};
    double cost = writer->solution.cost;
    for (size_t e = 0; writer->solution.rejected && e < job->input.graph.edge_count; e++) {
        size_t freedoms = 0;
        if (!writer->solution.rejected[e])
            continue;
        layout_edge_chi2(&job->input.graph, writer->solution.poses, e,
                         job->settings.rotation_information, &freedoms);
        counts[freedoms]++;
    }
    for (size_t freedoms = 1; freedoms <= TWIST_MAX; freedoms++)
        cost += (double)counts[freedoms] * robust_quantile(freedoms, job->settings.probability);
    return cost;
}

static bool write_summary(struct writer *writer, const char *status, const char *cause,
                          struct error *error)
{
    const struct job *job = writer->job;
    const struct run *run = writer->run;
    size_t landmarks = graph_count_landmarks(&job->input.graph);
    struct json json = {.out = &writer->text};
    json_open(&json, NULL, '{');
    json_text(&json, "status", status);
    if (cause)
        json_text(&json, "error", cause);
    json_number(&json, "cost", writer->solution.cost);
    json_text(&json, "cost_function", cost_function_names[job->settings.cost]);
    json_number(&json, "chi2", writer->solution.chi2);
    json_count(&json, "poses", job->input.graph.vertex_count - landmarks);
    json_count(&json, "landmarks", landmarks);
    json_count(&json, "edges", job->input.graph.edge_count);
    json_count(&json, "robots", job->split.robots);
    json_count(&json, "components", writer->solution.components);
    json_count(&json, "rejected", writer->solution.rejected_count);
    if (job->settings.robust)
        json_number(&json, "truncated_cost", truncated_cost(writer));
    json_count(&json, "init_rounds", run->result.start_rounds);
    json_count(&json, "rounds", run->result.rounds);
    json_count(&json, "bytes_sent", run->result.bytes_sent);
    json_number(&json, "seconds", seconds_of(run->result.time));
    json_text(&json, "method", method_names[job->settings.method]);
    if (run->cpu_seconds > 0) {
        json_open(&json, "daemons", '{');
        json_number(&json, "cpu_seconds", run->cpu_seconds);
        json_count(&json, "peak_memory_largest", run->memory_most);
        json_count(&json, "peak_memory_total", run->memory_sum);
        json_close(&json, '}');
    }
    write_remarks(&json, writer);
    json_close(&json, '}');
    return save(writer, "summary.json", error);
}

/* Information on the quaternion, taken to be on the angle, overstates each rotation error fourfold.
 */
static void suggest_quaternions(struct writer *writer)
{
    const struct job *job = writer->job;
    const struct graph *graph = &job->input.graph;
    size_t closures = 0, fitting = 0;
    if (graph->dim != 3 || job->input.recording.present || !writer->solution.rejected_count ||
        job->settings.rotation_information != INFORMATION_ON_ANGLE)
        return;
    double thresholds[TWIST_MAX + 1] = {0};
    for (size_t freedoms = 1; freedoms <= TWIST_MAX; freedoms++)
        thresholds[freedoms] = robust_quantile(freedoms, job->settings.probability);
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        size_t freedoms = 0;
        if (edge->kind != EDGE_POSES)
            continue;
        closures += GREATER(edge->from, edge->to) - LESSER(edge->from, edge->to) != 1;
        if (!writer->solution.rejected[e])
            continue;
        double chi2 = layout_edge_chi2(graph, writer->solution.poses, e, INFORMATION_ON_QUATERNION,
                                       &freedoms);
        /* The map has not bent to a rejected closure, so its own error counts as much again. */
        fitting += chi2 <= 2 * thresholds[freedoms];
    }
    if ((double)fitting > 3 + 4 * (1 - job->settings.probability) * (double)closures)
        warnings_add(&writer->warnings,
                     "%zu of the rejected closures would fit if the information is on the "
                     "quaternion, as g2o means it; if so, use --rotation-information quaternion",
                     fitting);
}

static void warn(struct writer *writer)
{
    suggest_quaternions(writer);
    if (writer->solution.components > 1)
        warnings_add(&writer->warnings,
                     "the graph is disconnected: its %zu components are solved and "
                     "placed separately",
                     writer->solution.components);
    if (!writer->run->result.converged && !writer->job->settings.exact_rounds)
        warnings_add(&writer->warnings,
                     "the round limit came before the tolerance; see --max-rounds");
}

static char *describe(const struct writer *writer, const char *status)
{
    const struct job *job = writer->job;
    const struct result *result = &writer->run->result;
    size_t landmarks = graph_count_landmarks(&job->input.graph);
    struct buffer line = {0};
    buffer_printf(&line, "%s: cost %.10g after %" PRIu64 " + %" PRIu64 " rounds; %zu poses, ",
                  status, writer->solution.cost, result->start_rounds, result->rounds,
                  job->input.graph.vertex_count - landmarks);
    if (landmarks)
        buffer_printf(&line, "%zu landmarks, ", landmarks);
    buffer_printf(&line, "%zu edges", job->input.graph.edge_count);
    if (job->settings.robust)
        buffer_printf(&line, " (%zu rejected)", writer->solution.rejected_count);
    buffer_printf(&line, ", %zu robot%s", job->split.robots, job->split.robots == 1 ? "" : "s");
    return buffer_text(&line);
}

bool results_write(const struct job *job, const struct run *run, const struct outputs *outputs,
                   struct error *error)
{
    const struct graph *graph = &job->input.graph;
    struct writer writer = {.job = job, .run = run};
    enum node_state end = run->result.converged ? NODE_CONVERGED : NODE_ROUND_LIMIT;
    const char *status = outputs->status ? outputs->status : node_state_names[end];
    solution_assemble(&writer.solution, graph, &run->result, &job->settings);
    char *line = describe(&writer, status);
    bool ok = write_graph(&writer, error) && write_trace(&writer, error) &&
              write_picture(&writer, outputs, line, error) &&
              (!outputs->covariance || write_covariances(&writer, error));
    for (enum format format = 0; format < FORMAT_COUNT && ok; format++)
        ok = !outputs->formats[format] || write_trajectories(&writer, outputs, format, error);
    if (ok)
        warn(&writer);
    ok = ok && write_summary(&writer, status, NULL, error);
    if (ok) {
        char *picture = path_join(job->out, "map.svg");
        printf("%s\nresults: %s\npicture: %s\n", line, job->out, picture);
        free(picture);
    }
    free(line);
    warnings_free(&writer.warnings);
    solution_free(&writer.solution);
    buffer_free(&writer.text);
    return ok;
}

void results_write_failure(const struct job *job, const struct error *cause)
{
    struct writer writer = {
        .job = job, .run = &(struct run){.memory_sum = 0}, .solution = {.cost = NAN, .chi2 = NAN}};
    write_summary(&writer, "failed", cause->text, &(struct error){0});
    buffer_free(&writer.text);
}
