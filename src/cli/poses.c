#include "cli/commands.h"
#include "cli/target.h"
#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/number.h"
#include "formats/timestamps.h"
#include "formats/trajectory.h"
#include "graph/costs.h"
#include "host/system.h"

#include <poll.h>
#include <stdio.h>

#define COVARIANCE_PATIENCE (3600 * SECOND)

enum { RETRY_MILLISECONDS = 100 };

static bool load_times(struct timestamps *times, const char *path, const struct graph *graph,
                       struct error *error)
{
    uint64_t *ids = NEW(uint64_t, graph->vertex_count);
    size_t count = 0;
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (!graph->vertices[i].landmark)
            ids[count++] = graph->vertices[i].id;
    bool ok = timestamps_load(times, path, ids, count, error);
    free(ids);
    return ok;
}

static void warn_of_untimed(const struct timestamps *times, const struct graph *graph)
{
    size_t untimed = graph->vertex_count - graph_count_landmarks(graph) -
                     timestamps_count(times, graph->vertices, graph->vertex_count);
    if (untimed)
        fprintf(stderr, "ammpgo: warning: %zu %s no timestamp; a TUM file leaves %s out\n", untimed,
                untimed == 1 ? "pose has" : "poses have", untimed == 1 ? "it" : "them");
}

static void warn_of_id_as_time(uint64_t id)
{
    fprintf(stderr, "ammpgo: warning: pose %s has no timestamp, so its number stands for one\n",
            ID_TEXT(id));
}

static void write_pose(struct buffer *out, enum format format, size_t dim, uint64_t id,
                       const uint64_t *time, const double *coordinates)
{
    struct buffer seconds = {0};
    if (time)
        number_write_time(&seconds, *time);
    trajectory_write_pose(out, format, dim, id, time ? buffer_text(&seconds) : NULL, coordinates);
    buffer_free(&seconds);
}

static bool fetch(struct remote *remote, bool team, struct team_map *map, struct error *error)
{
    struct reader reply;
    if (team) {
        struct warnings warnings = {0};
        bool fetched = target_fetch_map(remote, false, map, &warnings, error);
        warnings_free(&warnings);
        return fetched;
    }
    bool ok =
        remote_ask(remote, "poses", &reply, error) && client_read_poses(reply, &map->graph, error);
    graph_sort(&map->graph);
    if (ok && !map->graph.vertex_count)
        fputs("ammpgo: this robot has no poses of its own; --team prints the team's\n", stderr);
    return ok;
}

/* Only g2o has a record for a landmark. */
static bool print_all(struct remote *remote, bool team, enum format format, const char *times_path,
                      struct error *error)
{
    struct team_map map = {0};
    const struct graph *graph = &map.graph;
    struct timestamps times = {0};
    struct buffer text = {0};
    bool ok = fetch(remote, team, &map, error) &&
              (!times_path || load_times(&times, times_path, graph, error));
    if (!times_path && format == FORMAT_TUM)
        timestamps_take(&times, graph->vertices, graph->vertex_count);
    bool timed = times_path || times.starts.count;
    if (ok && timed)
        warn_of_untimed(&times, graph);
    for (size_t i = 0; ok && i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        const char *time = timestamps_get(&times, vertex->id);
        if (vertex->landmark && format == FORMAT_G2O)
            g2o_write_landmark(&text, graph->dim, vertex->id, vertex->value);
        else if (!vertex->landmark && (time || !timed || format != FORMAT_TUM))
            trajectory_write_pose(&text, format, graph->dim, vertex->id, time, vertex->value);
    }
    ok = ok && file_write("-", &text, 0, error);
    buffer_free(&text);
    timestamps_free(&times);
    team_map_free(&map);
    return ok;
}

static bool print_one(struct remote *remote, uint64_t id, enum format format, struct error *error)
{
    struct any_pose pose;
    struct buffer text = {0};
    if (!remote_pose(remote, id, &pose, error))
        return false;
    if (pose.landmark && format != FORMAT_G2O)
        return REFUSE(error, "%s is a landmark, which only g2o has a record for", ID_TEXT(id));
    if (!pose.tied && pose.own)
        fprintf(stderr, "ammpgo: warning: %s is not tied to the team's frame yet\n", ID_TEXT(id));
    else if (!pose.tied)
        fprintf(stderr,
                "ammpgo: warning: this robot's latest pose is not tied to %s yet, so the two may "
                "be in different frames\n",
                ID_TEXT(id));
    if (format == FORMAT_TUM && !pose.timed)
        warn_of_id_as_time(id);
    if (pose.landmark)
        g2o_write_landmark(&text, pose.dim, id, pose.value);
    else
        write_pose(&text, format, pose.dim, id, pose.timed ? &pose.time : NULL, pose.value);
    bool ok = file_write("-", &text, 0, error);
    buffer_free(&text);
    return ok;
}

struct printer {
    enum format format;
    bool with_covariance;
    double covariance[INFORMATION_MAX];
    bool loose;         /* as the last pose was */
    bool untimed;       /* likewise, in the TUM format */
    struct buffer last; /* the lines that were printed for it */
};

static void write_comment(struct buffer *text, const char *name, const double *values, size_t count)
{
    buffer_printf(text, "# %s", name);
    number_write_all(text, values, count);
    buffer_add_text(text, "\n");
}

/* KITTI files cannot have comments. */
static bool print_latest(struct printer *printer, const struct latest *latest, struct error *error)
{
    struct buffer text = {0};
    if (latest->loose != printer->loose)
        fprintf(stderr,
                latest->loose ? "ammpgo: warning: %s is not tied to the team's frame yet\n"
                              : "ammpgo: %s is tied to the team's frame now\n",
                ID_TEXT(latest->id));
    printer->loose = latest->loose;
    bool untimed = latest->known && !latest->timed && printer->format == FORMAT_TUM;
    if (untimed && !printer->untimed)
        warn_of_id_as_time(latest->id);
    printer->untimed = untimed;
    if (latest->known && printer->format != FORMAT_KITTI)
        write_comment(&text, "correction", latest->correction, coordinates_size(latest->dim));
    if (latest->known && printer->with_covariance)
        write_comment(&text, "covariance", printer->covariance, information_size(latest->dim));
    if (latest->known)
        write_pose(&text, printer->format, latest->dim, latest->id,
                   latest->timed ? &latest->time : NULL, latest->pose);
    /* The daemon tells of a change to any pose, which may have left this one as it was. */
    bool ok = buffers_equal(&text, &printer->last) || file_write("-", &text, 0, error);
    buffer_free(&printer->last);
    printer->last = text;
    return ok;
}

static bool fetch_covariance(struct remote *remote, struct printer *printer, struct latest *latest,
                             struct error *error)
{
    return remote_covariance(remote, steady_now() + COVARIANCE_PATIENCE, latest,
                             printer->covariance, error);
}

static bool print_newest(struct remote *remote, struct printer *printer, struct error *error)
{
    struct latest latest;
    struct shortfall shortfall;
    if (!printer->with_covariance)
        return remote_latest(remote, &latest, error) && print_latest(printer, &latest, error);
    if (!team_map_await(remote, &shortfall, error) ||
        !fetch_covariance(remote, printer, &latest, error))
        return false;
    if (shortfall.full || shortfall.under_way)
        fputs("ammpgo: warning: this robot's copies are incomplete, so the covariance may lack "
              "some of the team's measurements\n",
              stderr);
    return print_latest(printer, &latest, error);
}

/* Ends only when the output does. It waits out a restart of the daemon. */
static bool follow(struct remote *remote, struct printer *printer, struct error *error)
{
    for (bool away = false;;) {
        struct latest latest;
        enum change change = remote_next(remote, steady_now() + SECOND, &latest, error);
        if (change == CHANGE_SEEN && printer->with_covariance &&
            !fetch_covariance(remote, printer, &latest, error))
            change = CHANGE_FAILED;
        bool heard = change != CHANGE_FAILED;
        if (change == CHANGE_SEEN && !print_latest(printer, &latest, error))
            return false;
        if (!heard && !away)
            fprintf(stderr, "ammpgo: warning: %s; waiting for it\n", error->text);
        away = !heard;
        struct pollfd output = {.fd = fileno(stdout)};
        if (poll(&output, 1, away ? RETRY_MILLISECONDS : 0) > 0)
            return true;
    }
}

bool command_poses(int argc, char **argv, struct error *error)
{
    const char *path = NULL, *times_path = NULL, *id_text = NULL;
    uint64_t id = 0;
    struct printer printer = {0};
    int format = FORMAT_G2O;
    bool only_latest = false, following = false, team = false;
    struct option_spec options[] = {
        target_option(&path),
        {OPTION_CHOICE, "format", "NAME", "g2o (default), tum or kitti", &format,
         .choices = format_names},
        {OPTION_TEXT, "timestamps", "FILE", "a TUM file with a line for each pose, in order of id",
         &times_path},
        {OPTION_FLAG, "team", NULL, "print every robot's poses, as this one knows them", &team},
        {OPTION_TEXT, "id", "ID", "print only this pose or landmark, of any robot", &id_text},
        {OPTION_FLAG, "latest", NULL,
         "print only the newest pose, after a line\n'# correction ...' with the transform from "
         "the\nrobot's odometry frame to the team's",
         &only_latest},
        {OPTION_FLAG, "covariance", NULL,
         "with --latest, add a line '# covariance ...' with the\nupper triangle of that pose's "
         "marginal covariance",
         &printer.with_covariance},
        {OPTION_FLAG, "follow", NULL, "then print those lines whenever they change", &following},
    };
    struct usage usage = {
        .command = "ammpgo poses",
        .synopsis = "-c FILE [OPTIONS]",
        .about = "Prints a running daemon's own poses, or all robots', in the team's frame.",
        .examples = "  ammpgo poses -c ammpgod.yaml > poses.g2o\n"
                    "  ammpgo poses -c ammpgod.yaml --team > team.g2o\n"
                    "  ammpgo poses -c ammpgod.yaml --format tum --timestamps odometry.tum\n"
                    "  ammpgo poses -c ammpgod.yaml --latest --covariance\n"
                    "  ammpgo poses -c ammpgod.yaml --latest --follow\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    struct remote remote = {0};
    bool ok =
        target_parse(&remote, &usage, argc, argv, error) &&
        (!times_path || !(only_latest || following) ||
         usage_refuse(&usage, error,
                      "--timestamps cannot be combined with --latest or --follow")) &&
        (!team || !(only_latest || following) ||
         usage_refuse(&usage, error, "--team cannot be combined with --latest or --follow")) &&
        (!id_text || !(team || only_latest || following || times_path) ||
         usage_refuse(&usage, error, "--id can be combined only with --format")) &&
        (!id_text || number_parse_key(id_text, &id) ||
         usage_refuse(&usage, error,
                      "--id must be a whole number of up to 64 bits, or a key such as a123")) &&
        (!printer.with_covariance || (only_latest && format != FORMAT_KITTI) ||
         usage_refuse(&usage, error, "--covariance needs --latest, and a format other than kitti"));
    printer.format = format;
    if (id_text)
        ok = ok && print_one(&remote, id, format, error);
    else if (only_latest)
        ok = ok && print_newest(&remote, &printer, error);
    else
        ok = ok && print_all(&remote, team, format, times_path, error);
    ok = ok && (!following || follow(&remote, &printer, error));
    buffer_free(&printer.last);
    remote_close(&remote);
    return ok;
}
