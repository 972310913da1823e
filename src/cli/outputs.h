/* Which results are asked for, and the options that say so. */
#ifndef AMMPGO_CLI_OUTPUTS_H
#define AMMPGO_CLI_OUTPUTS_H

#include "cli/job.h"
#include "formats/listing.h"
#include "formats/timestamps.h"
#include "formats/trajectory.h"

/* Starts zeroed. */
struct outputs {
    const char *title;
    const char *status;         /* NULL if the run has ended, and so tells */
    const uint32_t *numbers;    /* of the job's robots; NULL if they count from 0 */
    bool formats[FORMAT_COUNT]; /* the trajectories that are asked for */
    bool covariance;
    struct path_list time_files;
    struct timestamps times; /* from those, or else from the graph */
};

struct option_spec formats_option(struct outputs *outputs);
struct option_spec timestamps_option(struct outputs *outputs);
struct option_spec covariance_option(struct outputs *outputs);

/* Reads the files of timestamps, once the job is divided among its robots. */
bool outputs_load_times(struct outputs *outputs, const struct job *job, struct error *error);
void outputs_free(struct outputs *outputs);

#endif
