#include "base/log.h"

#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>

/* Lines that may come at once. After those, one a second gets through. */
enum { BURST = 100 };

static bool is_wanted(struct log *log, moment now, enum severity severity)
{
    if (severity == SEVERITY_DEBUG)
        return log->debug;
    if (log->paid > now + BURST * SECOND)
        return false;
    log->paid = GREATER(log->paid, now) + SECOND;
    return true;
}

void log_write(struct log *log, moment now, enum severity severity, const char *format, ...)
{
    if (!log->write || !is_wanted(log, now, severity))
        return;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    log->write(log->context, severity, text);
}
