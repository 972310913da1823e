#include "cli/replay.h"

#include "cli/commands.h"
#include "cli/folders.h"
#include "formats/file.h"

#include <unistd.h>

static bool add_daemon(struct replay *replay, const char *path, struct error *error)
{
    struct remote *remote = APPEND(replay->remotes, replay->count, replay->capacity);
    *remote = (struct remote){0};
    return config_load(&remote->config, path, error);
}

static bool take_config(const struct option_spec *spec, const char *path, struct error *error)
{
    return add_daemon(spec->target, path, error);
}

static bool take_team(const struct option_spec *spec, const char *parent, struct error *error)
{
    bool ok = true, more = true;
    for (size_t robot = 0; ok && more; robot++) {
        char *folder = robot_folder(parent, robot), *path = path_join(folder, CONFIG_NAME);
        more = !robot || access(path, F_OK) == 0;
        ok = !more || add_daemon(spec->target, path, error);
        free(path);
        free(folder);
    }
    return ok;
}

/* The options from position `simulated` on are for the simulator. */
static bool check_usage(const struct replay *replay, const struct usage *usage, size_t simulated,
                        struct error *error)
{
    bool simulate = replay->network.simulate;
    if (simulate && replay->count)
        return usage_refuse(usage, error, "--simulate takes neither --team nor -c");
    if (!simulate && usage->options_reached > simulated)
        return usage_refuse(usage, error, "--%s needs --simulate",
                            usage->options[usage->options_reached - 1].name);
    if (!simulate && !replay->count)
        return usage_refuse(usage, error, "--team DIR or -c FILE is needed, or else --simulate");
    return replay->rate == 0 || replay->rate >= 1e-3 ||
           usage_refuse(usage, error, "--rate must be 0 or at least 0.001");
}

bool command_replay(int argc, char **argv, struct error *error)
{
    struct replay replay = {.rate = 10, .timeout = 60};
    const struct option_spec own[] = {
        {OPTION_REAL, "rate", "R",
         "poses a second for each robot (default 10); 0 for\nas fast as they are taken. It "
         "overrides a JRL file's\nstamps for daemons, but not with --simulate",
         &replay.rate, 0, 1e9, .given = &replay.rate_given},
        {OPTION_HEADING, .help = "Running daemons"},
        {OPTION_CUSTOM, "team", "DIR", "the folder that 'ammpgo split --empty' wrote", &replay,
         .take = take_team},
        {OPTION_CUSTOM, "config", "FILE", "or a daemon's configuration; repeat it for more",
         &replay, .take = take_config, .letter = 'c'},
        {OPTION_REAL, "timeout", "S", "give up on a daemon that is away this long (default 60)",
         &replay.timeout, 0, 1e9},
    };
    const struct option_spec simulated[] = {
        {OPTION_HEADING, .help = "A simulated mission"},
        {OPTION_REAL, "range", "METRES",
         "robots talk only while they are this near, by the\nground truth or else the optimum",
         &replay.range, 1e-6, 1e12, .given = &replay.network.faulty},
        {OPTION_REAL, "every", "S",
         "write each robot's poses every S seconds\n(default: up to about 25 times in all)",
         &replay.every, 1, 1e6},
    };
    struct option_spec options[COUNT_OF(own) + COUNT_OF(simulated) + JOB_OPTIONS + NETWORK_OPTIONS];
    struct option_spec *shared = options + COUNT_OF(own) + COUNT_OF(simulated);
    struct usage usage = {
        .command = "ammpgo replay",
        .synopsis = "GRAPH... --team DIR | --simulate --out DIR [OPTIONS]",
        .about =
            "Feeds a recorded graph to a team as a SLAM system would: all robots at once, each\n"
            "in the order of its poses, and each edge with the later of its two poses. A JRL\n"
            "file's measurements come at their stamps. The team is running daemons, or with\n"
            "--simulate a virtual one, whose maps go to DIR/at-T with summary.json and "
            "mission.svg.",
        .examples = "  ammpgo split graph.g2o --robots 3 --empty --out team\n"
                    "  for file in team/robot-*/ammpgod.yaml; do ammpgod -c \"$file\" & done\n"
                    "  ammpgo replay graph.g2o --team team --rate 50\n"
                    "  ammpgo replay mission.jrl --simulate --range 30 --every 60 --out result\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = SIZE_MAX};
    memcpy(options, own, sizeof own);
    memcpy(options + COUNT_OF(own), simulated, sizeof simulated);
    job_init(&replay.job, shared, LINKS_ALL);
    network_init(&replay.network, shared + JOB_OPTIONS);
    bool ok =
        usage_parse(&usage, argc, argv, error) &&
        check_usage(&replay, &usage, COUNT_OF(own), error) &&
        (replay.network.simulate ? replay_simulated : replay_to_daemons)(&replay, &usage, error);
    for (size_t k = 0; k < replay.count; k++)
        remote_close(&replay.remotes[k]);
    free(replay.remotes);
    job_free(&replay.job);
    faults_free(&replay.network.faults);
    return ok;
}
