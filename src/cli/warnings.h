/* Warnings about a result, which go both to standard error and into its summary. */
#ifndef AMMPGO_CLI_WARNINGS_H
#define AMMPGO_CLI_WARNINGS_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

/* Starts zeroed. */
struct warnings {
    char **texts;
    size_t count, capacity;
};

/* Prints the warning, and keeps it. */
void warnings_add(struct warnings *warnings, const char *format, ...) PRINTF_LIKE(2, 3);
void warnings_free(struct warnings *warnings);

/* Such as "robot 2" or "robots 0, 1 and 4". A long list is cut short. The caller frees it. */
char *name_robots(const uint32_t *robots, size_t count);

#endif
