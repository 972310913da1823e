/* Disjoint sets over 0..count-1. A set is named by its lowest member. */
#ifndef AMMPGO_BASE_SETS_H
#define AMMPGO_BASE_SETS_H

#include "base/memory.h"

#include <stdint.h>

static inline uint32_t *sets_new(size_t count)
{
    uint32_t *parent = NEW(uint32_t, count);
    for (size_t i = 0; i < count; i++)
        parent[i] = (uint32_t)i;
    return parent;
}

static inline uint32_t sets_find(uint32_t *parent, uint32_t member)
{
    while (parent[member] != member)
        member = parent[member] = parent[parent[member]];
    return member;
}

/* Returns the name of the joined set. */
static inline uint32_t sets_join(uint32_t *parent, uint32_t a, uint32_t b)
{
    a = sets_find(parent, a);
    b = sets_find(parent, b);
    return parent[GREATER(a, b)] = LESSER(a, b);
}

/* Turns the array into labels 0, 1, ... in order of lowest member, and returns their number. */
static inline uint32_t sets_label(uint32_t *parent, size_t count)
{
    uint32_t labels = 0;
    for (size_t i = 0; i < count; i++)
        parent[i] = parent[i] == i ? labels++ : parent[parent[i]];
    return labels;
}

#endif
