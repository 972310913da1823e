#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Messages quote users' files; a control character in one must not reach a terminal or a log. */
static void mask_controls(char *text)
{
    for (; *text; text++)
        if ((unsigned char)*text < ' ' || *text == 0x7f)
            *text = '?';
}

void error_set(struct error *error, enum error_kind kind, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    mask_controls(error->text);
    error->kind = kind;
}

void error_prefix(struct error *error, const char *format, ...)
{
    char context[sizeof error->text], cause[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(context, sizeof context, format, arguments);
    va_end(arguments);
    memcpy(cause, error->text, sizeof cause);
    error_set(error, error->kind, "%s: %s", context, cause);
}

void error_fatal(const char *text)
{
    fprintf(stderr, "ammpgo: %s\n", text);
    _Exit(ERROR_FAILED);
}
