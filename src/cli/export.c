#include "cli/commands.h"
#include "cli/results.h"
#include "cli/target.h"
#include "formats/file.h"

#include <inttypes.h>

struct export
{
    struct job job;
    struct run run;
    struct outputs outputs;
    uint32_t *numbers;
    char *title;
};

/* The first of the names, unless the field has another. */
static int get_choice(struct reader map, const char *key, const char *const *names)
{
    for (int k = 0; names[k]; k++)
        if (bytes_equal(get_bytes(map, key), names[k]))
            return k;
    return 0;
}

/* The trace gets one row, since a robot records only its own part of each round's cost. */
static void take_status(struct export *export, struct reader status, const struct team_map *map)
{
    struct settings *settings = &export->job.settings;
    struct result *result = &export->run.result;
    enum node_state state = client_read_state(status);
    *settings = settings_defaults();
    settings->cost = get_choice(status, "cost_function", cost_function_names);
    settings->method = get_choice(status, "method", method_names);
    settings->rotation_information =
        get_choice(status, "rotation_information", rotation_information_names);
    settings->probability = get_real(status, "probability");
    settings->robust = get_flag(status, "robust");
    result->converged = state != NODE_ROUND_LIMIT;
    result->rounds = get_count(status, "round");
    result->start_rounds = get_count(status, "init_rounds");
    result->bytes_sent = get_count(status, "bytes_sent");
    result->time = moment_of(get_real(status, "uptime"));
    if (!isnan(get_real(status, "cost")))
        trace_add(&result->trace, &(struct trace_row){.round = result->rounds,
                                                      .cost = get_real(status, "cost"),
                                                      .time = result->time,
                                                      .bytes = result->bytes_sent});
    bool fitting = !map->stale && !map->guessed;
    export->outputs.status =
        state == NODE_CONVERGED && !fitting ? "stale" : node_state_names[state];
    export->outputs.title = export->title =
        string_format("The team's map at robot %" PRIu64, get_count(status, "robot"));
}

/* The results list the robots that have poses, which need not be numbered from 0. */
static bool divide(struct export *export, const struct ownership *ownership, struct error *error)
{
    const struct graph *graph = &export->job.input.graph;
    struct split *split = &export->job.split;
    for (size_t i = 0; i < graph->vertex_count; i++)
        if (ownership_find(ownership, graph->vertices[i].id) == NONE)
            return FAIL(error, "the daemon knows of no owner for pose %s",
                        ID_TEXT(graph->vertices[i].id));
    uint32_t *ranks = new_indices(ROBOT_LIMIT);
    export->outputs.numbers = export->numbers = NEW(uint32_t, ownership->count);
    for (size_t i = 0; i < graph->vertex_count; i++)
        ranks[ownership_find(ownership, graph->vertices[i].id)] = 0;
    for (uint32_t robot = 0; robot < ROBOT_LIMIT; robot++) {
        if (ranks[robot] == NONE)
            continue;
        ranks[robot] = (uint32_t)split->robots;
        export->numbers[split->robots++] = robot;
    }
    for (size_t k = 0; k < ownership->count; k++) {
        struct id_range range = ownership->ranges[k];
        range.robot = ranks[range.robot];
        if (range.robot != NONE)
            ownership_add_if_free(&split->ownership, range);
    }
    free(ranks);
    split_divide(split, graph, LINKS_NEIGHBOURS);
    return true;
}

static void warn_of_cost(const struct graph *graph, struct warnings *warnings)
{
    size_t unused = 0;
    for (size_t e = 0; e < graph->edge_count; e++)
        unused += graph->edges[e].kind != EDGE_POSES;
    if (unused)
        warnings_add(warnings,
                     "%zu priors and sightings of landmarks are left out, since the team uses the "
                     "chordal cost; every robot's 'solver', this one's too, needs 'cost: full'",
                     unused);
}

/*
 * The graph's vertices are the estimates, so placing the solution moves nothing. Without `given`,
 * the picture's first half chains the odometry.
 */
static bool take_map(struct export *export, struct team_map *map, struct error *error)
{
    struct graph *graph = &export->job.input.graph;
    *graph = map->graph;
    export->run.result.rejected = map->rejected;
    map->graph = (struct graph){0};
    map->rejected = (struct idmap){0};
    if (export->job.settings.cost == COST_CHORDAL)
        warn_of_cost(graph, &export->run.warnings);
    input_settle(&export->job.input, export->job.settings.cost);
    for (size_t i = 0; i < graph->vertex_count; i++)
        graph->vertices[i].given = graph->vertices[i].fixed;
    if (!graph->vertex_count)
        return FAIL(error, "this robot knows of no pose yet, so there is nothing to export");
    if (map->waiting)
        warnings_add(&export->run.warnings,
                     "%zu edges are left out, since this robot has no copy of a pose "
                     "that they lead to",
                     map->waiting);
    return divide(export, &map->ownership, error);
}

static bool carry_out(struct export *export, struct remote *remote, struct error *error)
{
    struct team_map map = {0};
    struct reader status;
    bool ok = target_fetch_map(remote, true, &map, &export->run.warnings, error) &&
              remote_ask(remote, "status", &status, error);
    if (ok)
        take_status(export, status, &map);
    ok = ok && take_map(export, &map, error) &&
         outputs_load_times(&export->outputs, &export->job, error) &&
         folder_make(export->job.out, 0777, error) &&
         results_write(&export->job, &export->run, &export->outputs, error);
    team_map_free(&map);
    return ok;
}

bool command_export(int argc, char **argv, struct error *error)
{
    struct export export = {0};
    struct remote remote = {0};
    const char *path = NULL;
    struct option_spec options[] = {
        target_option(&path),
        {OPTION_TEXT, "out", "DIR", "the folder to write to", &export.job.out, .letter = 'o'},
        formats_option(&export.outputs),
        timestamps_option(&export.outputs),
        covariance_option(&export.outputs),
    };
    struct usage usage = {
        .command = "ammpgo export",
        .synopsis = "-c FILE [OPTIONS] --out DIR",
        .about = "Writes what 'ammpgo solve' does, from all that one running daemon knows: the\n"
                 "team's measurements, its estimates, and its verdicts on loop closures.",
        .examples = "  ammpgo export -c ammpgod.yaml --out result\n"
                    "  ammpgo export -c ammpgod.yaml --format tum --covariance --out result\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              (export.job.out || usage_refuse(&usage, error, "--out DIR is needed")) &&
              carry_out(&export, &remote, error);
    remote_close(&remote);
    job_free(&export.job);
    run_free(&export.run);
    outputs_free(&export.outputs);
    free(export.numbers);
    free(export.title);
    return ok;
}
