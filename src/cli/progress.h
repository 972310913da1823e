/* One line of progress on a terminal, rewritten in place; nothing anywhere else. */
#ifndef AMMPGO_CLI_PROGRESS_H
#define AMMPGO_CLI_PROGRESS_H

#include "node/settings.h"

/* Starts zeroed. */
struct progress_line {
    bool shown;
    moment next;
};

bool progress_due(struct progress_line *line);
void progress_show(struct progress_line *line, const char *state, uint64_t round, double cost,
                   double gap);
void progress_show_time(struct progress_line *line, moment now, moment end);
void progress_clear(struct progress_line *line);

#endif
