#include "base/idmap.h"

#include "base/memory.h"
#include "base/random.h"

uint32_t *new_indices(size_t count)
{
    uint32_t *indices = NEW(uint32_t, count);
    memset(indices, 0xff, count * sizeof *indices);
    return indices;
}

struct idmap_slot {
    uint64_t key;
    uint32_t stored; /* the index plus one; 0 marks a free slot */
};

static struct idmap_slot *probe(const struct idmap *map, uint64_t key)
{
    size_t mask = map->capacity - 1, at = (size_t)hash_mix(key) & mask;
    while (map->slots[at].stored && map->slots[at].key != key)
        at = (at + 1) & mask;
    return &map->slots[at];
}

void idmap_reserve(struct idmap *map, size_t count)
{
    struct idmap old = *map;
    while (3 * count >= 2 * map->capacity)
        map->capacity = map->capacity ? 2 * map->capacity : 64;
    if (map->capacity == old.capacity)
        return;
    map->slots = NEW(struct idmap_slot, map->capacity);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].stored)
            *probe(map, old.slots[i].key) = old.slots[i];
    free(old.slots);
}

uint32_t idmap_find(const struct idmap *map, uint64_t key)
{
    return map->capacity ? probe(map, key)->stored - 1 : NONE;
}

uint32_t idmap_claim(struct idmap *map, uint64_t key, uint32_t index)
{
    if (3 * map->count >= 2 * map->capacity)
        idmap_reserve(map, map->count);
    struct idmap_slot *slot = probe(map, key);
    if (!slot->stored) {
        *slot = (struct idmap_slot){key, index + 1};
        map->count++;
    }
    return slot->stored - 1;
}

uint32_t idmap_replace(struct idmap *map, uint64_t key, uint32_t index)
{
    uint32_t before = idmap_find(map, key);
    if (before == NONE)
        idmap_claim(map, key, index);
    else
        probe(map, key)->stored = index + 1;
    return before;
}

void idmap_clear(struct idmap *map)
{
    if (map->slots)
        memset(map->slots, 0, map->capacity * sizeof *map->slots);
    map->count = 0;
}

void idmap_free(struct idmap *map)
{
    free(map->slots);
    *map = (struct idmap){0};
}
