/*
 * Changes a YAML text in one place, and keeps all else, comments included. The items must be of a
 * tree of that very text, so it is parsed again after each change.
 */
#ifndef AMMPGO_HOST_YAML_EDIT_H
#define AMMPGO_HOST_YAML_EDIT_H

#include "host/yaml_tree.h"

/* `value` takes the place of a scalar, or of a collection in brackets. */
void yaml_replace(struct buffer *text, const struct item *item, const char *value);

/* Adds a scalar to a list, after one of its members. */
void yaml_insert_after(struct buffer *text, const struct item *list, const struct item *member,
                       const char *value);

/* A new member of a collection, in both of YAML's styles. */
struct yaml_member {
    const char *lines; /* indented by two spaces */
    const char *flow;  /* or NULL */
    bool of_list;
};

/*
 * Adds a last member to the collection under `key` in `map`, which may be empty or absent. Returns
 * false if something else is there, or if it needs the flow style and has none.
 */
bool yaml_append(struct buffer *text, const struct item *map, const char *key,
                 struct yaml_member member);

#endif
