/* Running a job, on real daemons or in the simulator, and what comes of it. */
#ifndef AMMPGO_CLI_RUN_H
#define AMMPGO_CLI_RUN_H

#include "cli/job.h"
#include "node/trace.h"
#include "sim/faults.h"

/* Starts zeroed. */
struct run {
    struct graph poses; /* as vertices */
    struct trace trace; /* of the whole team */
    bool converged;
    bool split_for_good; /* by a simulated fault */
    uint64_t rounds, start_rounds, bytes_sent;
    moment time;
    double cpu_seconds;               /* of the daemons */
    uint64_t memory_most, memory_sum; /* their peak resident bytes */
};

bool run_daemons(const struct job *job, struct run *run, struct error *error);
bool run_simulation(const struct job *job, const struct faults *faults, struct run *run,
                    struct error *error);
void run_free(struct run *run);

/* One line on a terminal, rewritten in place; nothing anywhere else. */
struct progress_line {
    bool shown;
    moment next;
};

bool progress_due(struct progress_line *line);
void progress_show(struct progress_line *line, const char *state, uint64_t round, double cost,
                   double gap);
void progress_clear(struct progress_line *line);

#endif
