#include "cli/commands.h"
#include "cli/network.h"
#include "cli/results.h"
#include "cli/watch.h"
#include "formats/file.h"

struct solve {
    struct job job;
    struct outputs outputs;
    bool watch;
    uint64_t watch_port;
    struct network network;
};

static bool simulate(struct solve *solve, struct run *run, struct error *error)
{
    return run_simulation(&solve->job, &solve->network.faults, run, error) &&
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
    bool ok =
        solve->network.simulate ? simulate(solve, &run, error) : use_daemons(solve, &run, error);
    if (!ok)
        results_write_failure(&solve->job, error);
    run_free(&run);
    return ok;
}

bool command_solve(int argc, char **argv, struct error *error)
{
    struct solve solve = {0};
    const struct option_spec own[] = {
        formats_option(&solve.outputs),
        timestamps_option(&solve.outputs),
        covariance_option(&solve.outputs),
        {OPTION_FLAG, "watch", NULL, "show the team on a live page, until Ctrl-C", &solve.watch},
        {OPTION_COUNT, "watch-port", "P", "that page's loopback port (default: a free one)",
         &solve.watch_port, 1, UINT16_MAX, .given = &solve.watch},
    };
    struct option_spec options[JOB_OPTIONS + COUNT_OF(own) + NETWORK_OPTIONS];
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
    memcpy(options + JOB_OPTIONS, own, sizeof own);
    network_init(&solve.network, options + JOB_OPTIONS + COUNT_OF(own));
    bool ok = usage_parse(&usage, argc, argv, error) &&
              (solve.network.simulate || !solve.network.faulty ||
               usage_refuse(&usage, error, "--%s needs --simulate",
                            options[usage.options_reached - 1].name)) &&
              (!solve.network.simulate || !solve.watch ||
               usage_refuse(&usage, error, "--watch needs real daemons, not --simulate"));
    const struct faults *faults = &solve.network.faults;
    solve.job.usual_copies = faults->count > 0 || faults->loss > 0 || solve.network.contacts_file;
    ok = ok && job_load(&solve.job, &usage, error) &&
         network_load(&solve.network, &solve.job.split, error) &&
         outputs_load_times(&solve.outputs, &solve.job, error) &&
         folder_make(solve.job.out, 0777, error);
    if (ok) {
        const char *first = usage.operands[0], *slash = strrchr(first, '/');
        solve.outputs.title = slash && slash[1] ? slash + 1 : first;
        ok = carry_out(&solve, error);
    }
    job_free(&solve.job);
    faults_free(&solve.network.faults);
    outputs_free(&solve.outputs);
    return ok;
}
