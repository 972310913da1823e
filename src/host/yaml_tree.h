/* A YAML document as a small tree, with no aliases, repeated keys or deep nesting. */
#ifndef AMMPGO_HOST_YAML_TREE_H
#define AMMPGO_HOST_YAML_TREE_H

#include "wire/codec.h"

enum item_kind {
    ITEM_SCALAR,
    ITEM_LIST,
    ITEM_MAP,
};

struct item {
    enum item_kind kind;
    size_t line;
    size_t start, end;                /* of the value in the text, in bytes */
    size_t column;                    /* of a collection's dashes or keys */
    bool flow;                        /* a collection in brackets */
    char *key;                        /* inside a map */
    char *text;                       /* of a scalar */
    struct item *first, *last, *next; /* its members; the next member of its parent */
    struct item *allocated;           /* the chain that yaml_tree_free follows */
};

/* Returns the top item. On failure it returns NULL and sets `line`. */
struct item *yaml_tree_parse(struct bytes text, size_t *line, struct error *error);

/* For another program's file, which may be deeper and wider. An alias reads as the scalar "*". */
struct item *yaml_tree_parse_foreign(struct bytes text, size_t *line, struct error *error);
void yaml_tree_free(struct item *top);

/* The member of a map with this key, or NULL. */
const struct item *item_find(const struct item *map, const char *key);

#endif
