#include "cli/progress.h"
#include "cli/run.h"
#include "sim/sim.h"

static void show_progress(void *context, const struct sim *sim)
{
    const struct node *node = sim_node(sim, 0);
    if (node && progress_due(context)) {
        struct node_status status = node_status(node);
        progress_show(context, node_state_names[status.state], status.round, status.cost,
                      status.gap);
    }
}

bool run_simulation(const struct job *job, const struct faults *faults, struct run *run,
                    struct error *error)
{
    struct progress_line line = {0};
    struct sim *sim = sim_new(&job->split, &job->settings, faults);
    bool ok = sim_run(sim, show_progress, &line, error);
    progress_clear(&line);
    run->split_for_good = faults_permanent(faults);
    sim_result(sim, &run->result);
    sim_free(sim);
    return ok;
}
