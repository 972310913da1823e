/* A picture of a mission, as SVG: who met when, and the error over the same axis of time. */
#ifndef AMMPGO_FORMATS_TIMELINE_H
#define AMMPGO_FORMATS_TIMELINE_H

#include "formats/contacts.h"

struct timeline {
    const char *title, *subtitle;
    size_t robots;
    const struct contacts *contacts; /* NULL if all are always able to talk */
    const char *reference;           /* what the errors are measured from */
    moment every;
    const double *errors; /* in metres, at `every` and its multiples; NaN where there is none */
    size_t count;         /* at least 1 */
};

void timeline_write(const struct timeline *timeline, struct buffer *out);

/* The least of 1, 2 and 5 times a power of ten that is not below `least`, which is positive. */
double round_step(double least);

#endif
