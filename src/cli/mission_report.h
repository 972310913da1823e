/* The files that a simulated mission leaves. */
#ifndef AMMPGO_CLI_MISSION_REPORT_H
#define AMMPGO_CLI_MISSION_REPORT_H

#include "cli/job.h"
#include "sim/sim.h"

/* The caller fills in all up to `errors`, and leaves the rest zeroed. */
struct mission_report {
    const struct job *job;
    const struct faults *faults;
    const char *title;
    const char *contacts_file;     /* or NULL */
    double range;                  /* or 0 */
    moment every;                  /* whole seconds between two looks at the maps */
    const struct graph *reference; /* the poses that errors are measured from */
    bool against_truth;            /* or else they are the optimum */

    double *errors; /* at each look, in metres */
    size_t count, capacity;
    struct contacts thin; /* when links were thin */
};

/* Makes the folder, and removes the maps and contacts that an earlier mission left in it. */
bool mission_report_begin(const struct mission_report *report, struct error *error);

/* Notes which links are thin. Call it once a second. */
void mission_report_watch(struct mission_report *report, const struct sim *sim);

/* Writes each robot's poses of now, and notes the team's error. */
bool mission_report_look(struct mission_report *report, const struct sim *sim, struct error *error);

/* Writes the summary and the picture, and prints where they are. */
bool mission_report_finish(const struct mission_report *report, const struct sim *sim,
                           struct error *error);
void mission_report_free(struct mission_report *report);

#endif
