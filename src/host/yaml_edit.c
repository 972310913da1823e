#include "host/yaml_edit.h"

enum { INDENT = 2 };

static void splice(struct buffer *text, size_t start, size_t end, const char *added)
{
    struct buffer result = {0};
    bool crlf = strstr(buffer_text(text), "\r\n") != NULL;
    buffer_add(&result, text->data, start);
    for (; *added; added++)
        buffer_printf(&result, "%s%c", crlf && *added == '\n' ? "\r" : "", *added);
    buffer_add(&result, text->data + end, text->size - end);
    buffer_free(text);
    *text = result;
}

void yaml_replace(struct buffer *text, const struct item *item, const char *value)
{
    splice(text, item->start, item->end, value);
}

static size_t next_line(struct buffer *text, size_t at)
{
    return LESSER(at + strcspn(buffer_text(text) + at, "\n") + 1, text->size);
}

/* Adds lines at this column, below the item and any comments that are indented as its part. */
static void add_lines(struct buffer *text, const struct item *above, size_t column,
                      const char *lines)
{
    size_t at = next_line(text, above->end - (above->end > 0));
    for (size_t blanks;
         (blanks = strspn(text->data + at, " ")) > column && text->data[at + blanks] == '#';)
        at = next_line(text, at);
    struct buffer added = {0};
    if (at && text->data[at - 1] != '\n')
        buffer_add_text(&added, "\n");
    for (size_t length = 0; *lines; lines += length) {
        length = strcspn(lines, "\n") + 1;
        buffer_printf(&added, "%*s%.*s", (int)column, "", (int)(length - INDENT), lines + INDENT);
    }
    splice(text, at, at, buffer_text(&added));
    buffer_free(&added);
}

/* With no member to follow, it goes just inside the closing bracket. */
static void add_in_flow(struct buffer *text, const struct item *collection,
                        const struct item *after, const char *value)
{
    char *added = string_format("%s%s", after ? ", " : "", value);
    size_t at = after ? after->end : collection->end - 1;
    splice(text, at, at, added);
    free(added);
}

void yaml_insert_after(struct buffer *text, const struct item *list, const struct item *member,
                       const char *value)
{
    char *line = string_format("  - %s\n", value);
    if (list->flow)
        add_in_flow(text, list, member, value);
    else
        add_lines(text, member, list->column, line);
    free(line);
}

static void add_section(struct buffer *text, const struct item *map, const char *key,
                        struct yaml_member member)
{
    struct buffer added = {0};
    if (map->flow) {
        buffer_printf(&added, member.of_list ? "%s: [%s]" : "%s: {%s}", key, member.flow);
        add_in_flow(text, map, map->last, buffer_text(&added));
    } else {
        buffer_printf(&added, "  %s:\n", key);
        for (const char *line = member.lines; *line; line = strchr(line, '\n') + 1)
            buffer_printf(&added, "  %.*s\n", (int)strcspn(line, "\n"), line);
        add_lines(text, map, map->column, buffer_text(&added));
    }
    buffer_free(&added);
}

bool yaml_append(struct buffer *text, const struct item *map, const char *key,
                 struct yaml_member member)
{
    const struct item *item = item_find(map, key);
    bool blank = item && item->kind == ITEM_SCALAR && item->start == item->end;
    bool fitting = item && item->kind == (member.of_list ? ITEM_LIST : ITEM_MAP);
    bool flow = map->flow || (fitting && item->flow && item->first);
    if (map->kind != ITEM_MAP || (flow && !member.flow) ||
        (item && !fitting && (!blank || map->flow)))
        return false;
    if (!item) {
        add_section(text, map, key, member);
    } else if (flow) {
        add_in_flow(text, item, item->last, member.flow);
    } else if (item->first) {
        add_lines(text, item, item->column, member.lines);
    } else {
        add_lines(text, item, map->column + INDENT, member.lines);
        splice(text, item->start - (!blank && text->data[item->start - 1] == ' '), item->end, "");
    }
    return true;
}
