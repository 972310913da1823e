#include "host/yaml_tree.h"

#include <yaml.h>

enum {
    DEPTH_LIMIT = 8,
    KEY_LIMIT = 64, /* in one map */
    FOREIGN_DEPTH_LIMIT = 32,
    FOREIGN_KEY_LIMIT = 8192,
};

struct builder {
    struct item *top, *newest;
    struct item *open[FOREIGN_DEPTH_LIMIT];
    size_t members[FOREIGN_DEPTH_LIMIT];
    size_t depth;
    char *key; /* waiting for its value */
    size_t key_line;
    bool foreign;
    struct bytes text;
    size_t characters, bytes; /* up to the last mark that was looked up */
};

const struct item *item_find(const struct item *map, const char *key)
{
    for (const struct item *member = map->first; member; member = member->next)
        if (member->key && strcmp(member->key, key) == 0)
            return member;
    return NULL;
}

void yaml_tree_free(struct item *top)
{
    while (top) {
        struct item *next = top->allocated;
        free(top->key);
        free(top->text);
        free(top);
        top = next;
    }
}

static bool take_key(struct builder *builder, const char *text, size_t line, struct error *error)
{
    if (!text)
        return REFUSE(error, "a key must be plain text");
    if (item_find(builder->open[builder->depth - 1], text))
        return REFUSE(error, "the key '%.60s' is given twice", text);
    size_t limit = builder->foreign ? FOREIGN_KEY_LIMIT : KEY_LIMIT;
    if (++builder->members[builder->depth - 1] > limit)
        return REFUSE(error, "more than %zu keys in one section", limit);
    builder->key = string_copy(text);
    builder->key_line = line;
    return true;
}

/* libyaml counts characters, and not a byte order mark. Its marks come nearly in order. */
static size_t offset_of(struct builder *builder, yaml_mark_t mark)
{
    const struct bytes text = builder->text;
    if (!builder->bytes && text.size >= 3 && memcmp(text.data, "\xef\xbb\xbf", 3) == 0)
        builder->bytes = 3;
    for (; builder->characters > mark.index; builder->characters--)
        while (builder->bytes && (text.data[--builder->bytes] & 0xc0) == 0x80)
            continue;
    for (; builder->characters < mark.index && builder->bytes < text.size; builder->characters++)
        while (++builder->bytes < text.size && (text.data[builder->bytes] & 0xc0) == 0x80)
            continue;
    return builder->bytes;
}

static void place_item(struct builder *builder, struct item *item, const yaml_event_t *event)
{
    item->start = offset_of(builder, event->start_mark);
    item->end = offset_of(builder, event->end_mark);
    item->column = event->start_mark.column;
    item->flow =
        item->kind == ITEM_LIST
            ? event->data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE
            : item->kind == ITEM_MAP && event->data.mapping_start.style == YAML_FLOW_MAPPING_STYLE;
}

/* The end mark of a block lies past the comments that follow it. */
static void close_item(struct builder *builder, const yaml_event_t *event)
{
    struct item *item = builder->open[--builder->depth];
    item->end = item->flow || !item->last ? offset_of(builder, event->end_mark) : item->last->end;
}

static bool add_item(struct builder *builder, enum item_kind kind, const char *text,
                     const yaml_event_t *event, struct error *error)
{
    size_t line = event->start_mark.line + 1;
    size_t limit = builder->foreign ? FOREIGN_DEPTH_LIMIT : DEPTH_LIMIT;
    struct item *parent = builder->depth ? builder->open[builder->depth - 1] : NULL;
    if (parent && parent->kind == ITEM_MAP && !builder->key) {
        parent->column = event->start_mark.column;
        return take_key(builder, text, line, error);
    }
    if (!parent && builder->top)
        return REFUSE(error, "more than one YAML document");
    if (kind != ITEM_SCALAR && builder->depth == limit)
        return REFUSE(error, "nested more than %zu levels deep", limit);

    struct item *item = NEW(struct item, 1);
    *item = (struct item){.kind = kind,
                          .line = builder->key ? builder->key_line : line,
                          .key = builder->key,
                          .text = text ? string_copy(text) : NULL};
    place_item(builder, item, event);
    builder->key = NULL;
    *(builder->newest ? &builder->newest->allocated : &builder->top) = item;
    builder->newest = item;
    if (parent) {
        *(parent->last ? &parent->last->next : &parent->first) = item;
        parent->last = item;
    }
    if (kind != ITEM_SCALAR) {
        builder->members[builder->depth] = 0;
        builder->open[builder->depth++] = item;
    }
    return true;
}

static bool take_event(struct builder *builder, const yaml_event_t *event, struct error *error)
{
    switch (event->type) {
    case YAML_ALIAS_EVENT:
        if (builder->foreign)
            return add_item(builder, ITEM_SCALAR, "*", event, error);
        return REFUSE(error, "aliases are not supported; put text that begins with * in quotes");
    case YAML_SCALAR_EVENT:
        if (memchr(event->data.scalar.value, '\0', event->data.scalar.length))
            return REFUSE(error, "a value holds a NUL character");
        return add_item(builder, ITEM_SCALAR, (const char *)event->data.scalar.value, event, error);
    case YAML_SEQUENCE_START_EVENT:
        return add_item(builder, ITEM_LIST, NULL, event, error);
    case YAML_MAPPING_START_EVENT:
        return add_item(builder, ITEM_MAP, NULL, event, error);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        if (builder->depth)
            close_item(builder, event);
        return true;
    default:
        return true;
    }
}

static size_t describe_problem(const yaml_parser_t *parser, struct bytes text, struct error *error)
{
    size_t line = 1;
    const char *problem = parser->problem ? parser->problem : "cannot be read";
    if (parser->error != YAML_READER_ERROR) {
        error_set(error, ERROR_INPUT, "not valid YAML: %s", problem);
        return parser->problem_mark.line + 1;
    }
    error_set(error, ERROR_INPUT, "%s; save the file as UTF-8", problem);
    for (size_t k = 0; k < parser->problem_offset && k < text.size; k++)
        line += text.data[k] == '\n';
    return line;
}

static struct item *parse(struct bytes text, bool foreign, size_t *line, struct error *error)
{
    struct builder builder = {.foreign = foreign, .text = text};
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser))
        memory_exhausted();
    yaml_parser_set_input_string(&parser, (const unsigned char *)(text.size ? text.data : ""),
                                 text.size);
    bool ok = true;
    for (bool ended = false; ok && !ended;) {
        yaml_event_t event;
        ok = yaml_parser_parse(&parser, &event);
        if (!ok) {
            *line = describe_problem(&parser, text, error);
            break;
        }
        *line = event.start_mark.line + 1;
        ok = take_event(&builder, &event, error);
        ended = event.type == YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
    }
    yaml_parser_delete(&parser);
    free(builder.key);
    if (ok && (builder.top || REFUSE(error, "the file is empty")))
        return builder.top;
    yaml_tree_free(builder.top);
    return NULL;
}

struct item *yaml_tree_parse(struct bytes text, size_t *line, struct error *error)
{
    return parse(text, false, line, error);
}

struct item *yaml_tree_parse_foreign(struct bytes text, size_t *line, struct error *error)
{
    return parse(text, true, line, error);
}
