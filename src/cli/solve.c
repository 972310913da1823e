#include "cli/commands.h"
#include "cli/results.h"
#include "cli/watch.h"
#include "formats/file.h"
#include "formats/listing.h"
#include "graph/costs.h"

#include <stdio.h>

struct solve {
    struct job job;
    struct outputs outputs;
    struct path_list time_files;
    bool watch;
    uint64_t watch_port;
    bool simulate, faulty;
    double delay, jitter; /* milliseconds */
    struct faults faults;
};

static bool take_fault(const struct option_spec *spec, const char *text, struct error *error)
{
    static const char *const names[] = {"cut", "crash", "wipe", "slow", "clock", NULL};
    return faults_parse(spec->target, name_index(names, spec->name), text, error);
}

static bool take_formats(const struct option_spec *spec, const char *text, struct error *error)
{
    char *list = string_copy(text), *rest = list;
    int format = 0;
    for (const char *name; format >= 0 && (name = strsep(&rest, ","));)
        if ((format = name_index(format_names, name)) >= 0)
            ((bool *)spec->target)[format] = true;
    free(list);
    return format >= 0 || REFUSE(error, "\"%s\" is not a list of g2o, tum and kitti", text);
}

static bool take_time_file(const struct option_spec *spec, const char *text, struct error *error)
{
    return list_graph_files(text, spec->target, error);
}

/* Appends the ids of the robot's poses, and returns how many there then are. */
static size_t list_poses(const struct part *part, uint64_t *ids, size_t count)
{
    for (size_t i = 0; i < part->pose_count; i++)
        if (!part->graph.vertices[i].landmark)
            ids[count++] = part->graph.vertices[i].id;
    return count;
}

static bool check_timestamps(const struct job *job, const struct timestamps *times,
                             struct error *error)
{
    const struct graph *graph = &job->input.graph;
    size_t poses = graph->vertex_count - graph_count_landmarks(graph);
    size_t timed = timestamps_count(times, graph->vertices, graph->vertex_count);
    if (times->by_order && times->files > 1 && times->files != job->split.robots)
        return REFUSE(error,
                      "%zu files of timestamps for %zu robots; give one, or one for each robot",
                      times->files, job->split.robots);
    if (!timed && poses)
        return REFUSE(error, "--timestamps: none of the keys is that of a pose of the graph");
    if (timed < poses)
        fprintf(stderr,
                "ammpgo: warning: %zu poses have no timestamp; TUM files leave them out, except "
                "that a robot with none at all gets its poses' numbers\n",
                poses - timed);
    return true;
}

static bool load_timestamps(struct solve *solve, struct error *error)
{
    const struct split *split = &solve->job.split;
    size_t files = solve->time_files.count;
    if (!files)
        return true;
    uint64_t *ids = NEW(uint64_t, solve->job.input.graph.vertex_count);
    bool ok = true, in_order = files == 1 || files == split->robots;
    for (size_t k = 0; k < files && ok; k++) {
        size_t count = 0;
        for (size_t robot = 0; robot < split->robots; robot++)
            if (files == 1 || robot == k)
                count = list_poses(&split->parts[robot], ids, count);
        ok = timestamps_load(&solve->outputs.times, solve->time_files.paths[k],
                             in_order ? ids : NULL, count, error);
    }
    free(ids);
    solve->outputs.formats[FORMAT_TUM] = true;
    return ok && check_timestamps(&solve->job, &solve->outputs.times, error);
}

static bool simulate(struct solve *solve, struct run *run, struct error *error)
{
    solve->faults.delay = moment_of(solve->delay / 1000);
    solve->faults.jitter = moment_of(solve->jitter / 1000);
    return run_simulation(&solve->job, &solve->faults, run, error) &&
           results_write(&solve->job, run, &solve->outputs, error);
}

static bool use_daemons(struct solve *solve, struct run *run, struct error *error)
{
    const struct job *job = &solve->job;
    struct fleet fleet = {0};
    struct watch watch = {0};
    bool ok = fleet_start(&fleet, job, error) &&
              (!solve->watch || watch_open(&watch, &fleet, (uint16_t)solve->watch_port, error)) &&
              run_daemons(&fleet, &watch, run, error);
    if (ok && solve->watch)
        ok = results_write(job, run, &solve->outputs, error) && watch_linger(&watch, error);
    watch_close(&watch);
    fleet_stop(&fleet);
    run->cpu_seconds = fleet.cpu_seconds;
    return ok && (solve->watch || results_write(job, run, &solve->outputs, error));
}

static bool carry_out(struct solve *solve, struct error *error)
{
    struct run run = {0};
    bool ok = solve->simulate ? simulate(solve, &run, error) : use_daemons(solve, &run, error);
    if (!ok)
        results_write_failure(&solve->job, error);
    result_free(&run.result);
    return ok;
}

bool command_solve(int argc, char **argv, struct error *error)
{
    struct solve solve = {.faults.seed = 1};
    struct faults *faults = &solve.faults;
    bool *faulty = &solve.faulty;
    struct option_spec options[] = {
        [JOB_OPTIONS] = {OPTION_CUSTOM, "format", "LIST",
                         "also write each robot's and the team's trajectory\nas g2o, tum or kitti, "
                         "such as tum,kitti",
                         solve.outputs.formats, .take = take_formats},
        {OPTION_CUSTOM, "timestamps", "FILE",
         "a TUM file with the time of each pose; give one\nfor the team, or one for each robot. "
         "Or\nSwarm-SLAM's CSV files of keys and times",
         &solve.time_files, .take = take_time_file},
        {OPTION_FLAG, "covariance", NULL, "also write each pose's marginal covariance",
         &solve.outputs.covariance},
        {OPTION_FLAG, "watch", NULL, "show the team on a live page, until Ctrl-C", &solve.watch},
        {OPTION_COUNT, "watch-port", "P", "that page's loopback port (default: a free one)",
         &solve.watch_port, 1, UINT16_MAX, .given = &solve.watch},
        {OPTION_HEADING,
         .help = "Simulation (ROBOTS is K, FIRST-LAST or *; FROM-TO is in seconds)"},
        {OPTION_FLAG, "simulate", NULL,
         "run the same nodes in one process, on a virtual\nnetwork and clock", &solve.simulate},
        {OPTION_COUNT, "seed", "S", "the same seed repeats a run exactly (default 1)",
         &faults->seed, 0, 2e19},
        {OPTION_REAL, "delay", "MS", "the one-way delay", &solve.delay, 0, 1e5, .given = faulty},
        {OPTION_REAL, "jitter", "MS", "the delay varies by up to this much either way",
         &solve.jitter, 0, 1e5, .given = faulty},
        {OPTION_REAL, "loss", "P", "the fraction of messages lost", &faults->loss, 0, 0.99,
         .given = faulty},
        {OPTION_REAL, "duplicate", "P", "the fraction that arrive twice", &faults->duplication, 0,
         1, .given = faulty},
        {OPTION_REAL, "reorder", "P", "the fraction held back, so that others overtake",
         &faults->reordering, 0, 1, .given = faulty},
        {OPTION_REAL, "bandwidth", "BYTES", "what each robot can send in a second",
         &faults->bandwidth, 100, 1e12, .given = faulty},
        {OPTION_CUSTOM, "cut", "ROBOTS[:OTHERS]@FROM-TO",
         "cut them off; ROBOTS/OTHERS cuts one way only", faults, .take = take_fault,
         .given = faulty},
        {OPTION_CUSTOM, "crash", "ROBOTS@FROM-TO",
         "switch them off, then restart from their snapshots", faults, .take = take_fault,
         .given = faulty},
        {OPTION_CUSTOM, "wipe", "ROBOTS@FROM-TO", "the same, but their stored state is lost",
         faults, .take = take_fault, .given = faulty},
        {OPTION_CUSTOM, "slow", "ROBOTS:MS[@FROM-TO]", "they take MS over each message", faults,
         .take = take_fault, .given = faulty},
        {OPTION_CUSTOM, "clock", "ROBOTS:OFFSET[:DRIFT]",
         "their clocks are OFFSET seconds off, and run fast\nby the fraction DRIFT", faults,
         .take = take_fault, .given = faulty},
    };
    struct usage usage = {
        .command = "ammpgo solve",
        .synopsis = "GRAPH... [OPTIONS] --out DIR",
        .about =
            "Starts one ammpgod for each robot on this machine, waits until they have converged,\n"
            "and writes poses.g2o, summary.json, trace.csv and map.svg to DIR.\n"
            "GRAPH is one file to be split, a file for each robot, or a folder of those: g2o,\n"
            "TORO, JRL or dpgo CSV, gzip-compressed or not. - is standard input.",
        .examples =
            "  ammpgo solve graph.g2o --robots 10 --out result\n"
            "  ammpgo solve team-folder --format tum --out result\n"
            "  ammpgo solve graph.g2o --method amm --init central --rounds 1000 --out result\n"
            "  ammpgo solve graph.g2o --simulate --delay 25 --loss 0.2 --cut 0-1@1-30 --out "
            "result\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = SIZE_MAX};
    job_init(&solve.job, options, LINKS_HUB);
    bool ok = usage_parse(&usage, argc, argv, error) &&
              (solve.simulate || !solve.faulty ||
               usage_refuse(&usage, error, "network faults need --simulate")) &&
              (!solve.simulate || !solve.watch ||
               usage_refuse(&usage, error, "--watch needs real daemons, not --simulate"));
    solve.job.usual_copies = faults->count > 0 || faults->loss > 0;
    ok = ok && job_load(&solve.job, &usage, error) &&
         faults_check(faults, solve.job.split.robots, error) && load_timestamps(&solve, error) &&
         folder_make(solve.job.out, 0777, error);
    if (ok) {
        const char *first = usage.operands[0], *slash = strrchr(first, '/');
        solve.outputs.title = slash && slash[1] ? slash + 1 : first;
        ok = carry_out(&solve, error);
    }
    job_free(&solve.job);
    faults_free(faults);
    path_list_free(&solve.time_files);
    timestamps_free(&solve.outputs.times);
    return ok;
}
