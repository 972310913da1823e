/* Command lines, and the help text that goes with them, from one table. */
#ifndef AMMPGO_CLI_OPTIONS_H
#define AMMPGO_CLI_OPTIONS_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

enum option_kind {
    OPTION_HEADING, /* only a line of the help */
    OPTION_FLAG,    /* sets a bool */
    OPTION_TEXT,    /* a const char * */
    OPTION_COUNT,   /* a uint64_t from `least` to `most` */
    OPTION_REAL,    /* a double in that range */
    OPTION_CHOICE,  /* an int: the position in `choices` */
    OPTION_CUSTOM,  /* calls `take`, and may be repeated */
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): ordered to read well in tables */
struct option_spec {
    enum option_kind kind;
    const char *name, *value_name, *help;
    void *target;
    double least, most;
    const char *const *choices;
    bool (*take)(const struct option_spec *spec, const char *text, struct error *error);
    bool *given; /* if not null, set when the option appears */
    char letter;
};

struct usage {
    const char *command;  /* such as "ammpgo solve" */
    const char *synopsis; /* what follows the command */
    const char *about, *examples;
    struct option_spec *options;
    size_t option_count;
    size_t least_operands, most_operands;

    /* Results. */
    char **operands;
    size_t operand_count;
    size_t options_reached; /* no option from this position on was given */
};

/* argv[0] is passed over. For --help it prints the help and ends the process. */
bool usage_parse(struct usage *usage, int argc, char **argv, struct error *error);

/* An error about the command line, which points to --help. Returns false. */
bool usage_refuse(const struct usage *usage, struct error *error, const char *format, ...)
    PRINTF_LIKE(3, 4);

#endif
