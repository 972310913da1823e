/* Running a job, on real daemons or in the simulator, and what comes of it. */
#ifndef AMMPGO_CLI_RUN_H
#define AMMPGO_CLI_RUN_H

#include "cli/job.h"
#include "cli/warnings.h"
#include "node/result.h"
#include "sim/faults.h"

/* Starts zeroed. */
struct run {
    struct result result;
    struct warnings warnings;
    double cpu_seconds;               /* of the daemons */
    uint64_t memory_most, memory_sum; /* their peak resident bytes */
};

static inline void run_free(struct run *run)
{
    result_free(&run->result);
    warnings_free(&run->warnings);
}

struct fleet;
struct watch;

/* Waits for a fleet that has been started, and serves the watch meanwhile. */
bool run_daemons(struct fleet *fleet, struct watch *watch, struct run *run, struct error *error);
bool run_simulation(const struct job *job, const struct faults *faults, struct run *run,
                    struct error *error);

#endif
