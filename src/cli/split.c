#include "cli/commands.h"
#include "cli/job.h"
#include "cli/placement.h"

static void drop_graphs(struct job *job)
{
    for (size_t k = 0; k < job->split.robots; k++) {
        graph_free(&job->split.parts[k].graph);
        job->split.parts[k].graph.dim = job->input.graph.dim;
    }
}

bool command_split(int argc, char **argv, struct error *error)
{
    struct job job;
    struct placement placement;
    bool empty = false;
    struct option_spec options[JOB_OPTIONS + 2 + PLACEMENT_OPTIONS] = {
        [JOB_OPTIONS] = team_name_option(&job.settings),
        {OPTION_FLAG, "empty", NULL,
         "give the robots no graph yet, for 'ammpgo replay'\nor 'ammpgo add'", &empty},
    };
    struct usage usage = {
        .command = "ammpgo split",
        .synopsis = "GRAPH... [OPTIONS] --out DIR",
        .about =
            "Writes DIR/robot-K for each robot, with its ammpgod.yaml, its part of the graph and\n"
            "its own secret key, and prints the configurations' paths. GRAPH is as for 'solve'.",
        .examples = "  ammpgo split graph.g2o --robots 4 --out team\n"
                    "  ammpgo split graph.g2o --robots 4 --compose --out team\n"
                    "  ammpgo split a.g2o b.g2o --hosts robot-a,robot-b --out team\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = SIZE_MAX};
    job_init(&job, options, LINKS_ALL);
    job.usual_copies = true;
    placement_init(&placement, options + COUNT_OF(options) - PLACEMENT_OPTIONS);
    bool ok = usage_parse(&usage, argc, argv, error) &&
              placement_check(&placement, &usage, error) && job_load(&job, &usage, error);
    if (ok && empty)
        drop_graphs(&job);
    ok = ok && placement_write(&placement, job.out, &job.split, &job.settings, error);
    job_free(&job);
    return ok;
}
