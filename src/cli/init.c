#include "cli/advice.h"
#include "cli/commands.h"
#include "cli/job.h"
#include "cli/placement.h"

#include <stdio.h>

/* Those of split's options that mean something without a graph. */
static const char *const borrowed[] = {"out",       "robust",         "probability",
                                       "copies",    "traffic-budget", "cpu-budget",
                                       "tolerance", "max-rounds",     "rotation-information"};

enum { OWN_OPTIONS = 3 };

static void borrow_options(struct job *job, struct option_spec *options)
{
    struct option_spec all[JOB_OPTIONS];
    job_init(job, all, LINKS_ALL);
    for (size_t k = 0; k < COUNT_OF(borrowed); k++)
        for (size_t at = 0; at < JOB_OPTIONS; at++)
            if (strcmp(all[at].name, borrowed[k]) == 0)
                options[k] = all[at];
}

/* Nobody knows yet who will meet whom, so every robot is linked to every other. */
static void make_team(struct job *job, size_t dim)
{
    job->split.robots = (size_t)job->robots;
    for (uint32_t robot = 0; robot < job->split.robots; robot++)
        ownership_add_if_free(&job->split.ownership, key_range(key_letter(robot), robot));
    split_divide(&job->split, &(struct graph){.dim = dim}, LINKS_ALL);
    job->settings.cost = COST_FULL;
    job->settings.rotation_information = job->costing.rotation_information;
    job->usual_copies = true;
    job_choose_copies(job);
}

static void advise(const struct placement *placement, const char *out, size_t robots)
{
    enum venue venue = placement->compose ? VENUE_COMPOSE
                       : placement->hosts ? VENUE_ROBOTS
                                          : VENUE_HERE;
    fflush(stdout);
    fputs("\nRobot 0 owns the poses a0, a1, a2 and so on", stderr);
    if (robots > 1)
        fputs(", and robot 1 owns b0, b1, b2", stderr);
    fputs(".\nStart the team:\n", stderr);
    advise_start(venue, out, 0, (uint32_t)robots);
    fputs("Then look at it, and give a robot measurements:\n", stderr);
    advise_client(venue, out, 0, "status", "");
    advise_client(venue, out, 0, "add", " - < edges.g2o");
}

bool command_init(int argc, char **argv, struct error *error)
{
    struct job job;
    struct placement placement;
    uint64_t dim = 0;
    struct option_spec options[OWN_OPTIONS + COUNT_OF(borrowed) + PLACEMENT_OPTIONS] = {
        {OPTION_COUNT, "robots", "N", "the number of robots", &job.robots, 1, KEY_LETTERS},
        {OPTION_COUNT, "dimension", "2|3", "whether poses are in the plane or in space", &dim, 2,
         3},
        team_name_option(&job.settings),
    };
    struct usage usage = {
        .command = "ammpgo init",
        .synopsis = "--robots N --dimension 2|3 [OPTIONS] --out DIR",
        .about =
            "Sets up a team that has no graph yet. Writes DIR/robot-K for each robot, as 'split'\n"
            "does, with the full cost. Robot 0 owns the keys a0, a1 and so on, robot 1 those\n"
            "with b, and after z come A to Z.",
        .examples = "  ammpgo init --robots 2 --dimension 2 --http-port 9400 --out team\n"
                    "  ammpgo init --robots 4 --dimension 3 --robust --compose --out team\n"
                    "  ammpgo init --robots 2 --dimension 3 --hosts robot-a,robot-b --out team\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    borrow_options(&job, options + OWN_OPTIONS);
    placement_init(&placement, options + COUNT_OF(options) - PLACEMENT_OPTIONS);
    if (!usage_parse(&usage, argc, argv, error) || !placement_check(&placement, &usage, error))
        return false;
    const char *missing = !job.robots ? "--robots N" : !dim ? "--dimension 2|3" : "--out DIR";
    if (!job.robots || !dim || !job.out)
        return usage_refuse(&usage, error, "%s is needed", missing);
    make_team(&job, (size_t)dim);
    bool ok = placement_write(&placement, job.out, &job.split, &job.settings, error);
    if (ok)
        advise(&placement, job.out, job.split.robots);
    job_free(&job);
    return ok;
}
