/* The files that 'ammpgo solve' and 'ammpgo export' write. docs/files.md describes them. */
#ifndef AMMPGO_CLI_RESULTS_H
#define AMMPGO_CLI_RESULTS_H

#include "cli/outputs.h"
#include "cli/run.h"

/* Writes them all, and prints a line that sums them up. */
bool results_write(const struct job *job, const struct run *run, const struct outputs *outputs,
                   struct error *error);

/* Leaves a summary that says that the run failed, if the folder takes one. */
void results_write_failure(const struct job *job, const struct error *cause);

#endif
