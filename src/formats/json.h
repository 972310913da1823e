/* Writes indented JSON. Inside an object pass a key; inside an array, or at the top, pass NULL. */
#ifndef AMMPGO_FORMATS_JSON_H
#define AMMPGO_FORMATS_JSON_H

#include "base/buffer.h"

#include <stdint.h>

struct json {
    struct buffer *out;
    bool compact; /* all on one line */
    size_t depth;
    bool filled; /* the open object or array has a member */
};

/* `bracket` is '{' or '[', and then '}' or ']'. */
void json_open(struct json *json, const char *key, char bracket);
void json_close(struct json *json, char bracket);

/* A null text, and a number that is not finite, are written as null. */
void json_text(struct json *json, const char *key, const char *text);
void json_number(struct json *json, const char *key, double value);
void json_count(struct json *json, const char *key, uint64_t value);
void json_flag(struct json *json, const char *key, bool value);

#endif
