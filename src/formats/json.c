#include "formats/json.h"

#include "formats/escape.h"
#include "formats/number.h"

#include <math.h>

static void new_line(struct json *json)
{
    if (!json->compact)
        buffer_printf(json->out, "\n%*s", (int)(2 * json->depth), "");
}

static void begin_member(struct json *json, const char *key)
{
    if (json->filled)
        buffer_add_text(json->out, ",");
    if (json->depth)
        new_line(json);
    if (key) {
        escape_quoted(json->out, key);
        buffer_add_text(json->out, ": ");
    }
    json->filled = true;
}

void json_open(struct json *json, const char *key, char bracket)
{
    begin_member(json, key);
    buffer_add(json->out, &bracket, 1);
    json->depth++;
    json->filled = false;
}

void json_close(struct json *json, char bracket)
{
    json->depth--;
    if (json->filled)
        new_line(json);
    buffer_add(json->out, &bracket, 1);
    json->filled = true;
    if (!json->depth)
        new_line(json);
}

void json_text(struct json *json, const char *key, const char *text)
{
    begin_member(json, key);
    if (text)
        escape_quoted(json->out, text);
    else
        buffer_add_text(json->out, "null");
}

void json_number(struct json *json, const char *key, double value)
{
    begin_member(json, key);
    if (isfinite(value))
        number_write(json->out, value);
    else
        buffer_add_text(json->out, "null");
}

void json_count(struct json *json, const char *key, uint64_t value)
{
    begin_member(json, key);
    number_write_id(json->out, value);
}

void json_flag(struct json *json, const char *key, bool value)
{
    begin_member(json, key);
    buffer_add_text(json->out, value ? "true" : "false");
}
