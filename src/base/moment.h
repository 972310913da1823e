/* Time, as microseconds on a robot's own steady clock. */
#ifndef AMMPGO_BASE_MOMENT_H
#define AMMPGO_BASE_MOMENT_H

#include <math.h>
#include <stdint.h>

typedef int64_t moment;

#define MILLISECOND ((moment)1000)
#define SECOND ((moment)1000000)
#define NEVER ((moment)1 << 60)

static inline double seconds_of(moment duration)
{
    return (double)duration / (double)SECOND;
}

static inline moment moment_of(double seconds)
{
    return (moment)llround(seconds * (double)SECOND);
}

#endif
