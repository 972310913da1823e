/*
 * Steps through the outer objects and arrays of a JSON text, and has json-c parse the small values
 * inside them. So memory does not grow with the file, and each value has a line.
 */
#ifndef AMMPGO_FORMATS_JSON_WALK_H
#define AMMPGO_FORMATS_JSON_WALK_H

#include "base/error.h"

#include <json-c/json.h>

struct walk {
    const char *at, *end;
    size_t line; /* of the value last begun, or of the error */
    size_t depth;
    const char *counted; /* line ends before this are in `line` */
    struct json_tokener *tokener;
    struct error *error;
};

/* A NUL must follow the text. */
void walk_open(struct walk *walk, const char *text, size_t size, struct error *error);
void walk_close(struct walk *walk);

/* Must take one value. `name` is null in an array, and `index` counts the members. */
typedef bool walk_visitor(void *context, const char *name, size_t index);

/* Visits the members of the object ('{') or array ('[') that comes next. A null has none. */
bool walk_members(struct walk *walk, char bracket, walk_visitor *visit, void *context);

/* The next value, of at most LINE_LIMIT bytes, for the caller to release with json_object_put. */
bool walk_value(struct walk *walk, struct json_object **value);
bool walk_skip(struct walk *walk);

/* Refuses anything but blanks. */
bool walk_finish(struct walk *walk);

#endif
