/* The files that 'ammpgo solve' writes. docs/files.md describes them. */
#ifndef AMMPGO_CLI_RESULTS_H
#define AMMPGO_CLI_RESULTS_H

#include "cli/run.h"
#include "formats/timestamps.h"
#include "formats/trajectory.h"

struct outputs {
    const char *title;
    bool formats[FORMAT_COUNT]; /* the trajectories that are asked for */
    bool covariance;
    struct timestamps times; /* none unless given */
};

/* Writes them all, and prints a line that sums them up. */
bool results_write(const struct job *job, const struct run *run, const struct outputs *outputs,
                   struct error *error);

/* Leaves a summary that says that the run failed, if the folder takes one. */
void results_write_failure(const struct job *job, const struct error *cause);

#endif
