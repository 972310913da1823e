#include "cli/mission_report.h"

#include "cli/warnings.h"
#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/json.h"
#include "formats/timeline.h"
#include "graph/alignment.h"
#include "graph/costs.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SUMMARY_SIZE_MOST = 1 << 26 };

static bool is_numbered(const char *name, const char *before, const char *after)
{
    if (strncmp(name, before, strlen(before)) != 0)
        return false;
    name += strlen(before);
    size_t digits = strspn(name, "0123456789");
    return digits && strcmp(name + digits, after) == 0;
}

/* Any other file stays, and its folder with it. A link to a folder is not followed. */
static void remove_maps(int parent, const char *name)
{
    int descriptor = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *folder = descriptor < 0 ? NULL : fdopendir(descriptor);
    if (!folder) {
        if (descriptor >= 0)
            close(descriptor);
        return;
    }
    for (const struct dirent *entry; (entry = readdir(folder));)
        if (is_numbered(entry->d_name, "robot-", ".g2o"))
            unlinkat(descriptor, entry->d_name, 0);
    closedir(folder);
    unlinkat(parent, name, AT_REMOVEDIR);
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

/* A contacts.csv may be the user's own, unless the summary beside it tells of a range. */
static void remove_contacts(const struct mission_report *report)
{
    char *summary = path_join(report->job->out, "summary.json");
    char *contacts = path_join(report->job->out, "contacts.csv");
    struct buffer text = {0};
    if (file_read(summary, SUMMARY_SIZE_MOST, &text, &(struct error){0}) &&
        strstr(buffer_text(&text), "\"range\":") &&
        !(report->contacts_file && is_same_file(report->contacts_file, contacts)))
        unlink(contacts);
    buffer_free(&text);
    free(contacts);
    free(summary);
}

bool mission_report_begin(const struct mission_report *report, struct error *error)
{
    const char *out = report->job->out;
    if (!folder_make(out, 0777, error))
        return false;
    DIR *folder = opendir(out);
    if (!folder)
        return path_error(out, "cannot list", error);
    for (const struct dirent *entry; (entry = readdir(folder));)
        if (is_numbered(entry->d_name, "at-", ""))
            remove_maps(dirfd(folder), entry->d_name);
    closedir(folder);
    remove_contacts(report);
    return true;
}

void mission_report_watch(struct mission_report *report, const struct sim *sim)
{
    for (uint32_t robot = 0; robot < report->job->split.robots; robot++) {
        const struct node *node = sim_node(sim, robot);
        for (size_t k = 0; node && k < node_link_count(node); k++) {
            const struct link *link = node_link(node, k);
            if (link->thin && link->state == LINK_LIVE)
                contacts_add(&report->thin, robot, link->robot, sim_now(sim) - SECOND,
                             sim_now(sim));
        }
    }
}

/* Adds the robot's poses to the team's too. A robot that is off has none. */
static void write_poses(const struct node *node, struct graph *team, struct buffer *text)
{
    struct graph own = {0};
    if (node)
        ledger_export(node_ledger(node), &own);
    graph_sort(&own);
    for (size_t i = 0; i < own.vertex_count; i++) {
        const struct vertex *vertex = &own.vertices[i];
        (vertex->landmark ? g2o_write_landmark : g2o_write_vertex)(text, own.dim, vertex->id,
                                                                   vertex->value);
        *graph_vertex(team, vertex->id) = *vertex;
    }
    graph_free(&own);
}

bool mission_report_look(struct mission_report *report, const struct sim *sim, struct error *error)
{
    const struct job *job = report->job;
    struct graph team = {.dim = job->input.graph.dim};
    struct buffer text = {0};
    char *folder = string_format("%s/at-%" PRId64, job->out, sim_now(sim) / SECOND);
    bool ok = folder_make(folder, 0777, error);
    for (uint32_t robot = 0; robot < job->split.robots && ok; robot++) {
        char *name = string_format("robot-%u.g2o", robot);
        write_poses(sim_node(sim, robot), &team, &text);
        ok = file_write_in(folder, name, &text, error);
        free(name);
    }
    *APPEND(report->errors, report->count, report->capacity) =
        alignment_error(&team, report->reference);
    free(folder);
    buffer_free(&text);
    graph_free(&team);
    return ok;
}

/* Each look counts in proportion to its time, since a later map holds that many more poses. */
static double mean_error(const struct mission_report *report)
{
    double sum = 0, weights = 0;
    for (size_t k = 0; k < report->count; k++)
        if (isfinite(report->errors[k])) {
            sum += (double)(k + 1) * report->errors[k];
            weights += (double)(k + 1);
        }
    return weights > 0 ? sum / weights : NAN;
}

static const char *reference_name(const struct mission_report *report)
{
    return report->against_truth ? "ground truth" : "optimum";
}

static void write_errors(const struct mission_report *report, struct json *json)
{
    json_open(json, "errors", '{');
    json_text(json, "reference", reference_name(report));
    json_number(json, "mean", mean_error(report));
    json_number(json, "last", report->errors[report->count - 1]);
    json_open(json, "at", '{');
    for (size_t k = 0; k < report->count; k++) {
        char *time = string_format("%" PRId64, (moment)(k + 1) * report->every / SECOND);
        json_number(json, time, report->errors[k]);
        free(time);
    }
    json_close(json, '}');
    json_close(json, '}');
}

static void write_thin_links(const struct contacts *thin, struct json *json)
{
    json_open(json, "thin_links", '[');
    for (size_t k = 0; k < thin->count; k++) {
        json_open(json, NULL, '{');
        json_number(json, "from", seconds_of(thin->list[k].from));
        json_number(json, "to", seconds_of(thin->list[k].until));
        json_count(json, "a", thin->list[k].a);
        json_count(json, "b", thin->list[k].b);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void warn_of_thin_links(const struct contacts *thin, struct warnings *warnings)
{
    size_t links = 0;
    double seconds = 0;
    for (size_t k = 0; k < thin->count; k++) {
        const struct contact *spell = &thin->list[k];
        links += !k || spell->a != spell[-1].a || spell->b != spell[-1].b;
        seconds += seconds_of(spell->until - spell->from);
    }
    if (links)
        warnings_add(warnings, "%zu link%s became thin, and carried only copies for %.0f s in all",
                     links, links == 1 ? "" : "s", seconds);
}

static void warn_of_loners(const struct contacts *meetings, size_t robots, moment end,
                           struct warnings *warnings)
{
    bool *met = NEW(bool, robots);
    uint32_t *loners = NEW(uint32_t, robots);
    size_t count = 0;
    for (size_t k = 0; k < meetings->count; k++)
        if (meetings->list[k].from < end)
            met[meetings->list[k].a] = met[meetings->list[k].b] = true;
    for (uint32_t robot = 0; robot < robots; robot++)
        if (!met[robot])
            loners[count++] = robot;
    char *names = name_robots(loners, count);
    if (count && robots > 1)
        warnings_add(warnings, "%s never met another robot", names);
    free(names);
    free(loners);
    free(met);
}

static void write_summary(const struct mission_report *report, const struct sim *sim,
                          const struct warnings *warnings, const struct result *result,
                          struct buffer *text)
{
    const struct job *job = report->job;
    const struct graph *graph = &job->input.graph;
    size_t landmarks = graph_count_landmarks(graph);
    struct json json = {.out = text};
    json_open(&json, NULL, '{');
    json_text(&json, "cost_function", cost_function_names[job->settings.cost]);
    json_count(&json, "poses", graph->vertex_count - landmarks);
    json_count(&json, "landmarks", landmarks);
    json_count(&json, "edges", graph->edge_count);
    json_count(&json, "robots", job->split.robots);
    json_count(&json, "rejected", result->rejected.count);
    json_number(&json, "seconds", seconds_of(result->time));
    json_count(&json, "bytes_sent", result->bytes_sent);
    json_open(&json, "bytes_sent_by_robot", '[');
    for (uint32_t robot = 0; robot < job->split.robots; robot++)
        json_count(&json, NULL, sim_bytes_sent(sim, robot));
    json_close(&json, ']');
    if (report->range > 0)
        json_number(&json, "range", report->range);
    write_errors(report, &json);
    write_thin_links(&report->thin, &json);
    json_open(&json, "warnings", '[');
    for (size_t k = 0; k < warnings->count; k++)
        json_text(&json, NULL, warnings->texts[k]);
    json_close(&json, ']');
    json_close(&json, '}');
}

static char *describe(const struct mission_report *report, const struct result *result)
{
    size_t robots = report->job->split.robots;
    return string_format("%zu robot%s, %.0f s, %.2f MB sent; distance from the %s: mean %.3g m, "
                         "last %.3g m",
                         robots, robots == 1 ? "" : "s", seconds_of(result->time),
                         (double)result->bytes_sent / 1e6, reference_name(report),
                         mean_error(report), report->errors[report->count - 1]);
}

bool mission_report_finish(const struct mission_report *report, const struct sim *sim,
                           struct error *error)
{
    const char *out = report->job->out;
    const struct faults *faults = report->faults;
    struct buffer text = {0};
    struct result result;
    struct contacts meetings = {0};
    struct warnings warnings = {0};
    sim_result(sim, &result);
    faults_meetings(faults, report->job->split.robots, &meetings);
    warn_of_loners(&meetings, report->job->split.robots, result.time, &warnings);
    warn_of_thin_links(&report->thin, &warnings);
    char *line = describe(report, &result), *picture = path_join(out, "mission.svg");
    timeline_write(&(struct timeline){.title = report->title,
                                      .subtitle = line,
                                      .robots = report->job->split.robots,
                                      .contacts = faults_separate(faults) ? &meetings : NULL,
                                      .reference = reference_name(report),
                                      .every = report->every,
                                      .errors = report->errors,
                                      .count = report->count},
                   &text);
    bool ok = file_write_in(out, "mission.svg", &text, error);
    if (ok) {
        write_summary(report, sim, &warnings, &result, &text);
        ok = file_write_in(out, "summary.json", &text, error);
    }
    if (ok)
        printf("%s\nresults: %s\npicture: %s\n", line, out, picture);
    free(line);
    free(picture);
    buffer_free(&text);
    contacts_free(&meetings);
    warnings_free(&warnings);
    result_free(&result);
    return ok;
}

void mission_report_free(struct mission_report *report)
{
    free(report->errors);
    contacts_free(&report->thin);
}
