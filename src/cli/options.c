#include "cli/options.h"

#include "formats/number.h"
#include "node/settings.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    HELP_COLUMN = 27,
    FIRST_CODE = 256,
};

bool usage_refuse(const struct usage *usage, struct error *error, const char *format, ...)
{
    char cause[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    return REFUSE(error, "%s (see '%s --help')", cause, usage->command);
}

static void print_option(const struct option_spec *spec)
{
    if (spec->kind == OPTION_HEADING) {
        printf("\n%s:\n", spec->help);
        return;
    }
    int width = spec->letter ? printf("  -%c, --%s", spec->letter, spec->name)
                             : printf("  --%s", spec->name);
    if (spec->value_name)
        width += printf(" %s", spec->value_name);
    if (width >= HELP_COLUMN - 1) {
        putchar('\n');
        width = 0;
    }
    for (const char *line = spec->help; *line; width = 0) {
        int length = (int)strcspn(line, "\n");
        printf("%*s%.*s\n", HELP_COLUMN - width, "", length, line);
        line += length + (line[length] == '\n');
    }
}

static _Noreturn void print_help(const struct usage *usage)
{
    printf("Usage: %s %s\n\n%s\n\nOptions:\n", usage->command, usage->synopsis, usage->about);
    print_option(&(struct option_spec){OPTION_FLAG, "help", NULL, "show this help", .letter = 'h'});
    for (size_t k = 0; k < usage->option_count; k++)
        print_option(&usage->options[k]);
    printf("\nExamples:\n%s", usage->examples);
    exit(0);
}

static bool take_choice(const struct option_spec *spec, const char *text, struct error *error)
{
    struct buffer list = {0};
    int choice = *(int *)spec->target = name_index(spec->choices, text);
    for (size_t k = 0; spec->choices[k]; k++)
        buffer_printf(&list, "%s%s", k ? ", " : "", spec->choices[k]);
    bool ok = choice >= 0 || REFUSE(error, "\"%s\" is not one of %s", text, buffer_text(&list));
    buffer_free(&list);
    return ok;
}

static bool take_value(const struct option_spec *spec, const char *text, struct error *error)
{
    uint64_t *count = spec->target;
    double *real = spec->target;
    if (spec->given)
        *spec->given = true;
    switch (spec->kind) {
    case OPTION_FLAG:
        return *(bool *)spec->target = true;
    case OPTION_TEXT:
        *(const char **)spec->target = text;
        return *text || REFUSE(error, "the value is empty");
    case OPTION_COUNT:
        return (number_parse_id(text, count) && (double)*count >= spec->least &&
                (double)*count <= spec->most) ||
               REFUSE(error, "\"%s\" is not a whole number from %.0f to %.15g", text, spec->least,
                      spec->most);
    case OPTION_REAL:
        return (number_parse(text, real) && *real >= spec->least && *real <= spec->most) ||
               REFUSE(error, "\"%s\" is not a number from %g to %g", text, spec->least, spec->most);
    case OPTION_CHOICE:
        return take_choice(spec, text, error);
    default:
        return spec->take(spec, text, error);
    }
}

static bool take_option(struct usage *usage, int code, const char *word, struct error *error)
{
    struct error cause;
    if (code == 'h')
        print_help(usage);
    for (size_t k = 0; k < usage->option_count; k++) {
        const struct option_spec *spec = &usage->options[k];
        if (code != (spec->letter ? spec->letter : FIRST_CODE + (int)k))
            continue;
        usage->options_reached = GREATER(usage->options_reached, k + 1);
        return take_value(spec, optarg, &cause) ||
               usage_refuse(usage, error, "--%s: %s", spec->name, cause.text);
    }
    return usage_refuse(usage, error, code == ':' ? "%s needs a value" : "unknown option %s", word);
}

bool usage_parse(struct usage *usage, int argc, char **argv, struct error *error)
{
    struct option *table = NEW(struct option, usage->option_count + 2), *next = table;
    struct buffer letters = {0};
    buffer_add_text(&letters, ":h");
    *next++ = (struct option){"help", no_argument, NULL, 'h'};
    for (size_t k = 0; k < usage->option_count; k++) {
        const struct option_spec *spec = &usage->options[k];
        if (spec->letter)
            buffer_printf(&letters, "%c%s", spec->letter, spec->value_name ? ":" : "");
        if (spec->kind != OPTION_HEADING)
            *next++ =
                (struct option){spec->name, spec->value_name ? required_argument : no_argument,
                                NULL, spec->letter ? spec->letter : FIRST_CODE + (int)k};
    }
    bool ok = true;
    for (int code = 0;
         ok && (code = getopt_long(argc, argv, buffer_text(&letters), table, NULL)) >= 0;)
        ok = take_option(usage, code, argv[GREATER(optind - 1, 1)], error);
    free(table);
    buffer_free(&letters);
    usage->operands = argv + optind;
    usage->operand_count = (size_t)(argc - optind);
    if (ok && usage->operand_count < usage->least_operands)
        return usage_refuse(usage, error, "usage: %s %s", usage->command, usage->synopsis);
    if (ok && usage->operand_count > usage->most_operands)
        return usage_refuse(usage, error, "unexpected argument \"%s\"",
                            usage->operands[usage->most_operands]);
    return ok;
}
