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

/* A robot that stands in for the others, with a copy of every edge, does not need them. */
static bool lacks_edges(const struct job *job, const struct node *node)
{
    struct node_status status = node_status(node);
    return !status.whole && !(status.stand_ins &&
                              node_archive(node)->atlas.edge_count >= job->input.graph.edge_count);
}

static void warn_of_parting(const struct job *job, const struct sim *sim, struct warnings *warnings)
{
    uint32_t *off = NEW(uint32_t, job->split.robots), *apart = NEW(uint32_t, job->split.robots);
    size_t off_count = 0, apart_count = 0;
    for (uint32_t robot = 0; robot < job->split.robots; robot++)
        if (!sim_node(sim, robot))
            off[off_count++] = robot;
        else if (lacks_edges(job, sim_node(sim, robot)))
            apart[apart_count++] = robot;
    char *off_names = name_robots(off, off_count), *apart_names = name_robots(apart, apart_count);
    if (off_count)
        warnings_add(
            warnings,
            "%s never came back on, and so gave no poses; the cost still counts every edge",
            off_names);
    if (apart_count)
        warnings_add(warnings,
                     "the team ended apart, so %s solved only a part of the graph; the cost still "
                     "counts every edge",
                     apart_names);
    free(off_names);
    free(apart_names);
    free(off);
    free(apart);
}

bool run_simulation(const struct job *job, const struct faults *faults, struct run *run,
                    struct error *error)
{
    struct progress_line line = {0};
    struct sim *sim = sim_new(&job->split, &job->settings, faults);
    bool ok = sim_run(sim, show_progress, &line, error);
    progress_clear(&line);
    if (ok && faults_permanent(faults))
        warn_of_parting(job, sim, &run->warnings);
    sim_result(sim, &run->result);
    sim_free(sim);
    return ok;
}
