#include "cli/results.h"

#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/json.h"
#include "formats/number.h"
#include "formats/svg.h"
#include "graph/layout.h"

#include <inttypes.h>
#include <stdio.h>

struct solution {
    const struct job *job;
    const struct run *run;
    double *poses, *coordinates;
    double cost;
    size_t components;
    struct buffer text;
};

static void assemble(struct solution *solution)
{
    const struct graph *graph = &solution->job->input.graph, *found = &solution->run->poses;
    size_t dim = graph->dim, size = pose_size(dim);
    solution->poses = NEW(double, (graph->vertex_count * size));
    solution->coordinates = NEW(double, (graph->vertex_count * COORDINATES_MAX));
    for (size_t i = 0; i < graph->vertex_count; i++) {
        uint32_t at = graph_find(found, graph->vertices[i].id);
        pose_from_coordinates(dim,
                              at == NONE ? graph->vertices[i].value : found->vertices[at].value,
                              solution->poses + i * size);
    }
    solution->components = layout_place(graph, solution->poses);
    solution->cost = layout_cost(graph, solution->poses);
    for (size_t i = 0; i < graph->vertex_count; i++)
        pose_to_coordinates(dim, solution->poses + i * size,
                            solution->coordinates + i * COORDINATES_MAX);
}

static bool save(struct solution *solution, const char *name, struct error *error)
{
    return file_write_in(solution->job->out, name, &solution->text, error);
}

static bool write_graph(struct solution *solution, struct error *error)
{
    const struct graph *graph = &solution->job->input.graph;
    for (size_t i = 0; i < graph->vertex_count; i++)
        g2o_write_vertex(&solution->text, graph->dim, graph->vertices[i].id,
                         solution->coordinates + i * COORDINATES_MAX);
    for (size_t e = 0; e < graph->edge_count; e++)
        g2o_write_edge(&solution->text, graph, e);
    return save(solution, "poses.g2o", error);
}

/* The team's file lists the robots one after another. */
static bool write_trajectories(struct solution *solution, const struct outputs *outputs,
                               enum format format, struct error *error)
{
    const struct job *job = solution->job;
    const struct graph *graph = &job->input.graph;
    struct buffer team = {0};
    bool ok = true;
    for (size_t robot = 0, written = 0; robot < job->split.robots && ok; robot++) {
        const struct graph *part = &job->split.shares[robot].graph;
        for (size_t i = 0; i < job->split.shares[robot].pose_count; i++, written++) {
            uint64_t id = part->vertices[i].id;
            trajectory_write_pose(
                &solution->text, format, graph->dim, id,
                outputs->times.count ? timestamps_get(&outputs->times, written) : NULL,
                solution->coordinates + (size_t)graph_find(graph, id) * COORDINATES_MAX);
        }
        char *name = string_format("robot-%zu.%s", robot, format_names[format]);
        buffer_add(&team, solution->text.data, solution->text.size);
        ok = save(solution, name, error);
        free(name);
    }
    char *name = string_format("poses.%s", format_names[format]);
    ok = ok && (format == FORMAT_G2O || file_write_in(job->out, name, &team, error));
    free(name);
    buffer_free(&team);
    return ok;
}

static bool write_trace(struct solution *solution, struct error *error)
{
    const struct trace *trace = &solution->run->trace;
    buffer_add_text(&solution->text, "round,cost,seconds,bytes\n");
    for (size_t k = 0; k < trace->count; k++) {
        const struct trace_row *row = &trace->rows[k];
        buffer_printf(&solution->text, "%" PRIu64 ",%.17g,%.6f,%" PRIu64 "\n", row->round,
                      row->cost, seconds_of(row->time), row->bytes);
    }
    return save(solution, "trace.csv", error);
}

static bool write_picture(struct solution *solution, const char *title, const char *subtitle,
                          struct error *error)
{
    const struct job *job = solution->job;
    const struct trace *trace = &solution->run->trace;
    double *before = layout_guess(&job->input.graph), *costs = NEW(double, trace->count);
    for (size_t k = 0; k < trace->count; k++)
        costs[k] = trace->rows[k].cost;
    svg_write(&(struct picture){.title = title,
                                .subtitle = subtitle,
                                .graph = &job->input.graph,
                                .ownership = &job->split.ownership,
                                .robots = job->split.robots,
                                .before = before,
                                .after = solution->poses,
                                .costs = costs,
                                .cost_count = trace->count},
              &solution->text);
    free(before);
    free(costs);
    return save(solution, "map.svg", error);
}

static void write_remarks(struct json *json, const struct remarks *remarks)
{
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
    json_close(json, ']');
}

static bool write_summary(struct solution *solution, const char *status, const char *cause,
                          struct error *error)
{
    const struct job *job = solution->job;
    const struct run *run = solution->run;
    struct json json = {.out = &solution->text};
    json_open(&json, NULL, '{');
    json_text(&json, "status", status);
    if (cause)
        json_text(&json, "error", cause);
    json_number(&json, "cost", solution->cost);
    json_count(&json, "poses", job->input.graph.vertex_count);
    json_count(&json, "edges", job->input.graph.edge_count);
    json_count(&json, "robots", job->split.robots);
    json_count(&json, "components", solution->components);
    json_count(&json, "rejected", 0);
    json_count(&json, "init_rounds", run->start_rounds);
    json_count(&json, "rounds", run->rounds);
    json_count(&json, "bytes_sent", run->bytes_sent);
    json_number(&json, "seconds", seconds_of(run->time));
    json_text(&json, "method", method_names[job->settings.method]);
    if (run->memory_sum) {
        json_open(&json, "daemons", '{');
        json_number(&json, "cpu_seconds", run->cpu_seconds);
        json_count(&json, "peak_memory_largest", run->memory_most);
        json_count(&json, "peak_memory_total", run->memory_sum);
        json_close(&json, '}');
    }
    write_remarks(&json, &job->input.remarks);
    json_close(&json, '}');
    return save(solution, "summary.json", error);
}

static void warn(const struct solution *solution)
{
    if (solution->components > 1)
        fprintf(stderr,
                "ammpgo: warning: the graph is disconnected: its %zu components are solved and "
                "placed separately\n",
                solution->components);
    if (solution->run->split_for_good)
        fprintf(stderr, "ammpgo: warning: a fault never ended, so the robots solved only what they "
                        "could reach; the cost still counts every edge\n");
    if (!solution->run->converged && !solution->job->settings.exact_rounds)
        fprintf(stderr,
                "ammpgo: warning: the round limit came before the tolerance; see --max-rounds\n");
}

bool results_write(const struct job *job, const struct run *run, const struct outputs *outputs,
                   struct error *error)
{
    const struct graph *graph = &job->input.graph;
    struct solution solution = {.job = job, .run = run};
    const char *status = node_state_names[run->converged ? NODE_CONVERGED : NODE_ROUND_LIMIT];
    assemble(&solution);
    char *line = string_format(
        "%s: cost %.10g after %" PRIu64 " + %" PRIu64 " rounds; %zu poses, %zu edges, %zu robot%s",
        status, solution.cost, run->start_rounds, run->rounds, graph->vertex_count,
        graph->edge_count, job->split.robots, job->split.robots == 1 ? "" : "s");
    bool ok = write_graph(&solution, error) && write_trace(&solution, error) &&
              write_picture(&solution, outputs->title, line, error);
    for (enum format format = 0; format < FORMAT_COUNT && ok; format++)
        ok = !outputs->formats[format] || write_trajectories(&solution, outputs, format, error);
    ok = ok && write_summary(&solution, status, NULL, error);
    if (ok) {
        char *picture = path_join(job->out, "map.svg");
        warn(&solution);
        printf("%s\nresults: %s\npicture: %s\n", line, job->out, picture);
        free(picture);
    }
    free(line);
    free(solution.poses);
    free(solution.coordinates);
    buffer_free(&solution.text);
    return ok;
}

void results_write_failure(const struct job *job, const struct error *cause)
{
    struct solution solution = {.job = job, .run = &(struct run){.converged = false}, .cost = NAN};
    write_summary(&solution, "failed", cause->text, &(struct error){0});
    buffer_free(&solution.text);
}
