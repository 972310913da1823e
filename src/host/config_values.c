#include "host/config_values.h"

#include "formats/escape.h"
#include "formats/file.h"
#include "formats/number.h"

#include <ctype.h>
#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

void parser_refuse(struct parser *parser, const struct item *item, const char *format, ...)
{
    char cause[sizeof parser->error->text];
    if (parser->failed)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    error_set(parser->error, ERROR_INPUT, "%s:%zu: %.60s%s%s", parser->path, item->line,
              item->key ? item->key : "", item->key ? ": " : "", cause);
    parser->failed = true;
}

static void refuse_with_names(struct parser *parser, const struct item *item, const char *cause,
                              const char *const *names)
{
    struct buffer list = {0};
    for (size_t k = 0; names[k]; k++)
        buffer_printf(&list, "%s%s", k ? ", " : "", names[k]);
    parser_refuse(parser, item, "%s %s", cause, buffer_text(&list));
    buffer_free(&list);
}

void parse_section(struct parser *parser, const struct item *section, const char *const *known,
                   size_t required)
{
    if (section->kind != ITEM_MAP && (section->kind == ITEM_LIST || section->text[0]))
        refuse_with_names(parser, section, "expected lines of 'key: value' with keys from", known);
    for (const struct item *item = section->first; item && item->key; item = item->next)
        if (name_index(known, item->key) < 0)
            refuse_with_names(parser, item, "unknown key; the keys here are", known);
    for (size_t k = 0; k < required; k++)
        if (!item_find(section, known[k]))
            parser_refuse(parser, section, "the key '%s' is missing", known[k]);
}

static const char *scalar(struct parser *parser, const struct item *item)
{
    if (item && (item->kind != ITEM_SCALAR || !item->text[0]))
        parser_refuse(parser, item, "expected a single value");
    return item && !parser->failed ? item->text : NULL;
}

void parse_count(struct parser *parser, const struct item *item, uint64_t least, uint64_t most,
                 uint64_t *value)
{
    const char *text = scalar(parser, item);
    uint64_t found = 0;
    if (text && number_parse_id(text, &found) && found >= least && found <= most)
        *value = found;
    else if (text)
        parser_refuse(parser, item, "\"%.40s\" is not a whole number from %" PRIu64 " to %" PRIu64,
                      text, least, most);
}

void parse_real(struct parser *parser, const struct item *item, double least, double most,
                double *value)
{
    const char *text = scalar(parser, item);
    double found = 0;
    if (text && number_parse(text, &found) && found >= least && found <= most)
        *value = found;
    else if (text)
        parser_refuse(parser, item, "\"%.40s\" is not a number from %g to %g", text, least, most);
}

void parse_seconds(struct parser *parser, const struct item *item, moment *value)
{
    double seconds = seconds_of(*value);
    parse_real(parser, item, TIMEOUT_LEAST, TIMEOUT_MOST, &seconds);
    *value = moment_of(seconds);
}

int parse_choice(struct parser *parser, const struct item *item, const char *const *names,
                 int otherwise)
{
    const char *text = scalar(parser, item);
    int choice = text ? name_index(names, text) : otherwise;
    if (choice < 0)
        refuse_with_names(parser, item, "must be one of", names);
    return choice < 0 ? otherwise : choice;
}

void parse_flag(struct parser *parser, const struct item *item, bool *value)
{
    static const char *const spellings[] = {"false", "true", "no", "yes", "False", "True", NULL};
    *value = parse_choice(parser, item, spellings, *value) % 2;
}

void parse_address(struct parser *parser, const struct item *item, struct address *address)
{
    struct error cause;
    const char *text = scalar(parser, item);
    if (text && !address_parse(text, address, &cause))
        parser_refuse(parser, item, "%s", cause.text);
}

void parse_key(struct parser *parser, const struct item *item, struct key *key)
{
    struct error cause;
    bool emptied = item && item->kind == ITEM_SCALAR && !item->text[0];
    const char *text = emptied ? NULL : scalar(parser, item);
    if (text && !key_parse(text, key, &cause))
        parser_refuse(parser, item, "%s; put it in quotes", cause.text);
}

char *parse_text(struct parser *parser, const struct item *item, size_t limit)
{
    const char *text = scalar(parser, item);
    if (text && (strlen(text) > limit || !text_is_printable(text)))
        parser_refuse(parser, item, "must be at most %zu bytes, with no control characters", limit);
    return text && !parser->failed ? string_copy(text) : NULL;
}

char *parse_path(struct parser *parser, const struct item *item)
{
    char *name = parse_text(parser, item, PATH_MAX), *folder = path_parent(parser->path);
    char *path = name ? path_join(folder, name) : NULL;
    free(name);
    free(folder);
    return path;
}

bool range_parse(const char *text, struct id_range *range)
{
    if (key_letter_rank(key_range(text[0], 0).first) != NONE && !text[1]) {
        *range = key_range(text[0], range->robot);
        return true;
    }
    char *first = string_copy(text), *last = strchr(first, '-');
    if (last)
        *last++ = '\0';
    /* An open range that begins with a key ends with that letter's last one. */
    range->last = isdigit((unsigned char)text[0]) ? UINT64_MAX : key_range(text[0], 0).last;
    bool ok = number_parse_key(first, &range->first) &&
              ((last && !*last) || number_parse_key(last ? last : first, &range->last)) &&
              range->first <= range->last;
    free(first);
    return ok;
}

static void parse_range(struct parser *parser, const struct item *item, uint32_t robot,
                        struct ownership *ownership)
{
    struct id_range range = {.robot = robot};
    struct error cause;
    char *text = parse_text(parser, item, NAME_LIMIT);
    if (text && !range_parse(text, &range))
        parser_refuse(parser, item, "\"%.50s\" is not ID, FIRST-LAST, FIRST- or a key letter",
                      item->text);
    else if (text && !ownership_add(ownership, range, &cause))
        parser_refuse(parser, item, "%s", cause.text);
    free(text);
}

void parse_ranges(struct parser *parser, const struct item *item, uint32_t robot,
                  struct ownership *ownership)
{
    if (item && item->kind != ITEM_LIST)
        parse_range(parser, item, robot, ownership);
    else if (item)
        for (const struct item *member = item->first; member; member = member->next)
            parse_range(parser, member, robot, ownership);
}
