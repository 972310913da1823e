#include "formats/json_walk.h"

#include "formats/lines.h"

enum { DEPTH_MOST = 32 };

void walk_open(struct walk *walk, const char *text, size_t size, struct error *error)
{
    *walk = (struct walk){.at = text,
                          .end = text + size,
                          .line = 1,
                          .counted = text,
                          .tokener = json_tokener_new(),
                          .error = error};
    if (!walk->tokener)
        memory_exhausted();
}

void walk_close(struct walk *walk)
{
    json_tokener_free(walk->tokener);
}

/* The next character that is not blank. */
static char peek(struct walk *walk)
{
    walk->at += strspn(walk->at, " \t\r\n");
    for (; walk->counted < walk->at; walk->counted++)
        walk->line +=
            *walk->counted == '\n' || (*walk->counted == '\r' && walk->counted[1] != '\n');
    return *walk->at;
}

static bool take(struct walk *walk, char wanted)
{
    bool found = peek(walk) == wanted;
    walk->at += found;
    return found;
}

static bool refuse(struct walk *walk, const char *expected)
{
    peek(walk);
    return walk->at == walk->end
               ? REFUSE(walk->error, "truncated record: the file ends in the middle of the JSON")
               : REFUSE(walk->error, "malformed JSON: expected %s", expected);
}

bool walk_value(struct walk *walk, struct json_object **value)
{
    peek(walk);
    size_t left = (size_t)(walk->end - walk->at), size = LESSER(left, LINE_LIMIT);
    json_tokener_reset(walk->tokener);
    *value = json_tokener_parse_ex(walk->tokener, walk->at, (int)size);
    enum json_tokener_error code = json_tokener_get_error(walk->tokener);
    if (code == json_tokener_continue && size < left)
        return REFUSE(walk->error, "a JSON value is longer than the limit of %d bytes", LINE_LIMIT);
    walk->at += LESSER(json_tokener_get_parse_end(walk->tokener), size);
    if (code == json_tokener_success)
        return true;
    peek(walk);
    return code == json_tokener_continue
               ? refuse(walk, "a value")
               : REFUSE(walk->error, "malformed JSON: %s", json_tokener_error_desc(code));
}

static bool visit_member(struct walk *walk, walk_visitor *visit, void *context, size_t index)
{
    struct json_object *name = NULL;
    bool ok = (peek(walk) == '"' || refuse(walk, "a name in quotes")) && walk_value(walk, &name) &&
              (take(walk, ':') || refuse(walk, "':'")) &&
              visit(context, json_object_get_string(name), index);
    json_object_put(name);
    return ok;
}

bool walk_members(struct walk *walk, char bracket, walk_visitor *visit, void *context)
{
    bool named = bracket == '{';
    char closing = named ? '}' : ']';
    if (peek(walk) == 'n' && strncmp(walk->at, "null", 4) == 0) {
        walk->at += 4;
        return true;
    }
    if (!take(walk, bracket))
        return refuse(walk, named ? "an object" : "a list");
    if (take(walk, closing))
        return true;
    if (++walk->depth > DEPTH_MOST)
        return REFUSE(walk->error, "the JSON is nested deeper than the limit of %d", DEPTH_MOST);
    size_t index = 0;
    do {
        if (!(named ? visit_member(walk, visit, context, index) : visit(context, NULL, index)))
            return false;
        index++;
    } while (take(walk, ','));
    walk->depth--;
    return take(walk, closing) || refuse(walk, named ? "',' or '}'" : "',' or ']'");
}

static bool skip_member(void *walk, const char *name, size_t index)
{
    (void)name, (void)index;
    return walk_skip(walk);
}

bool walk_skip(struct walk *walk)
{
    struct json_object *value = NULL;
    char first = peek(walk);
    if (first == '{' || first == '[')
        return walk_members(walk, first, skip_member, walk);
    bool ok = walk_value(walk, &value);
    json_object_put(value);
    return ok;
}

bool walk_finish(struct walk *walk)
{
    peek(walk);
    return walk->at == walk->end || refuse(walk, "the end of the file");
}
