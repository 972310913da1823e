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
    run->converged = true;
    run->split_for_good = faults_permanent(faults);
    for (uint32_t robot = 0; robot < job->split.robots; robot++) {
        const struct node *node = sim_node(sim, robot);
        if (!node)
            continue;
        struct node_status status = node_status(node);
        run->converged &= status.state == NODE_CONVERGED;
        run->rounds = GREATER(run->rounds, status.round);
        run->start_rounds = GREATER(run->start_rounds, status.start_rounds);
        ledger_export(node_ledger(node), &run->poses);
    }
    run->trace = trace_merge(sim_traces(sim), job->split.robots);
    run->bytes_sent = sim_bytes_sent(sim);
    run->time = sim_now(sim);
    sim_free(sim);
    return ok;
}
