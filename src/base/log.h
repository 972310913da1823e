/* Log lines from code that does no I/O. They leave through a callback, at a limited rate. */
#ifndef AMMPGO_BASE_LOG_H
#define AMMPGO_BASE_LOG_H

#include "base/error.h"
#include "base/moment.h"

enum severity {
    SEVERITY_ERROR,
    SEVERITY_WARNING,
    SEVERITY_INFO,
    SEVERITY_DEBUG,
};

/* A zeroed log drops everything. */
struct log {
    void (*write)(void *context, enum severity severity, const char *text);
    void *context;
    bool debug;  /* lines of SEVERITY_DEBUG are wanted; no rate limit applies to them */
    moment paid; /* each other line moves this a second ahead */
};

void log_write(struct log *log, moment now, enum severity severity, const char *format, ...)
    PRINTF_LIKE(4, 5);

#endif
