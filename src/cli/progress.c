#include "cli/progress.h"

#include "host/system.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

bool progress_due(struct progress_line *line)
{
    if (steady_now() < line->next)
        return false;
    line->next = isatty(STDERR_FILENO) ? steady_now() + 100 * MILLISECOND : NEVER;
    return line->next != NEVER;
}

void progress_show(struct progress_line *line, const char *state, uint64_t round, double cost,
                   double gap)
{
    fprintf(stderr, "\r\033[K%s", state);
    if (!isnan(cost))
        fprintf(stderr, ", round %" PRIu64 ", cost %.9g", round, cost);
    if (!isnan(gap))
        fprintf(stderr, ", gap %.0e", gap);
    line->shown = true;
}

void progress_show_time(struct progress_line *line, moment now, moment end)
{
    fprintf(stderr, "\r\033[Kat %.0f of %.0f s", seconds_of(now), seconds_of(end));
    line->shown = true;
}

void progress_clear(struct progress_line *line)
{
    if (line->shown)
        fputs("\r\033[K", stderr);
    line->shown = false;
}
