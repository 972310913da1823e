/* What 'solve' and 'split' share: their options, and the way from graph files to a team. */
#ifndef AMMPGO_CLI_JOB_H
#define AMMPGO_CLI_JOB_H

#include "cli/costing.h"
#include "graph/split.h"

enum init {
    INIT_DISTRIBUTED,
    INIT_CENTRAL,
    INIT_FILE,
};

struct job {
    const char *out;
    uint64_t robots; /* 0 unless given */
    int method, init, start, links, copies;
    struct costing costing;
    bool limit_given;
    enum split_links usual_links;
    bool usual_copies; /* for a team that is not large; the command sets it before job_load */

    struct settings settings;
    struct input input;
    struct split split;
};

enum { JOB_OPTIONS = 16 };

/* Sets the defaults, and fills in the first JOB_OPTIONS options. */
void job_init(struct job *job, struct option_spec *options, enum split_links links);

/* After the command line is parsed: reads the operands, and divides them among the robots. */
bool job_load(struct job *job, const struct usage *usage, struct error *error);

/* The part of job_load that settles `copies`, once the number of robots is known. */
void job_choose_copies(struct job *job);
void job_free(struct job *job);

#endif
