/* Errors that carry a message for the user and the exit status it deserves. */
#ifndef AMMPGO_BASE_ERROR_H
#define AMMPGO_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

enum error_kind {
    ERROR_NONE = 0,
    ERROR_FAILED = 1, /* the request was sound but could not be carried out */
    ERROR_INPUT = 2,  /* bad usage, configuration or input */
};

struct error {
    enum error_kind kind;
    char text[1024];
};

void error_set(struct error *error, enum error_kind kind, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Puts context, such as "file:line", and a colon before the message. */
void error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* Ends the process at once, for a failure that no caller could mend. */
_Noreturn void error_fatal(const char *text);

/* Both set the error and evaluate to false. */
#define FAIL(error, ...) (error_set(error, ERROR_FAILED, __VA_ARGS__), false)
#define REFUSE(error, ...) (error_set(error, ERROR_INPUT, __VA_ARGS__), false)

#endif
