/* The files that a simulated mission leaves. */
#ifndef AMMPGO_CLI_MISSION_REPORT_H
#define AMMPGO_CLI_MISSION_REPORT_H

#include "cli/job.h"
#include "sim/sim.h"

/* The caller fills in all but the errors, which it frees. */
struct mission_report {
    const struct job *job;
    const struct faults *faults;
    const char *title;
    moment every;                  /* whole seconds between two looks at the maps */
    const struct graph *reference; /* the poses that errors are measured from */
    bool against_truth;            /* or else they are the optimum */

    double *errors; /* at each look, in metres */
    size_t count, capacity;
};

/* Makes the folder, and removes the maps that an earlier mission left in it. */
bool mission_report_begin(const struct mission_report *report, struct error *error);

/* Writes each robot's poses of now, and notes the team's error. */
bool mission_report_look(struct mission_report *report, const struct sim *sim, struct error *error);

/* Writes the summary and the picture, and prints where they are. */
bool mission_report_finish(const struct mission_report *report, const struct sim *sim,
                           struct error *error);

#endif
