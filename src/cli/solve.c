#include "cli/commands.h"
#include "cli/results.h"
#include "cli/watch.h"
#include "formats/file.h"

struct solve {
    struct job job;
    struct outputs outputs;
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
        [JOB_OPTIONS] = formats_option(&solve.outputs),
        timestamps_option(&solve.outputs),
        covariance_option(&solve.outputs),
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
         faults_check(faults, solve.job.split.robots, error) &&
         outputs_load_times(&solve.outputs, &solve.job, error) &&
         folder_make(solve.job.out, 0777, error);
    if (ok) {
        const char *first = usage.operands[0], *slash = strrchr(first, '/');
        solve.outputs.title = slash && slash[1] ? slash + 1 : first;
        ok = carry_out(&solve, error);
    }
    job_free(&solve.job);
    faults_free(faults);
    outputs_free(&solve.outputs);
    return ok;
}
