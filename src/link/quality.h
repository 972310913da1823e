/*
 * Whether a link is too poor for rounds. A solve needs about a hundred trips over it, so on a slow
 * or lossy link its two sides are done sooner if each solves from its copies.
 */
#ifndef AMMPGO_LINK_QUALITY_H
#define AMMPGO_LINK_QUALITY_H

#include "base/moment.h"

#include <stdbool.h>

/* It starts zeroed, and outlasts the link's sessions. */
struct quality {
    double tried, lost; /* of the most recent packets */
    unsigned slow;      /* round trips in a row */
    moment troubled;    /* when the link last did less than well */
    bool poor;
};

void quality_note_packets(struct quality *quality, double tried, double lost);
void quality_note_round_trip(struct quality *quality, bool slow);

/* Sets `poor`. It is cleared only once the link has done well for the time `calm`. */
void quality_judge(struct quality *quality, moment now, moment calm);

#endif
