/* A hash table from 64-bit keys to array indices. A zeroed map is empty. */
#ifndef AMMPGO_BASE_IDMAP_H
#define AMMPGO_BASE_IDMAP_H

#include <stddef.h>
#include <stdint.h>

/* The index of nothing. */
#define NONE UINT32_MAX

/* An array of `count` times NONE, for the caller to free. */
uint32_t *new_indices(size_t count);

struct idmap {
    struct idmap_slot *slots;
    size_t count, capacity;
};

/* The index stored under `key`, or NONE. */
uint32_t idmap_find(const struct idmap *map, uint64_t key);

/* Stores `index` unless the key is taken. Returns what is now stored under the key. */
uint32_t idmap_claim(struct idmap *map, uint64_t key, uint32_t index);

/* Stores `index`, which must not be NONE. Returns what was stored under the key, or NONE. */
uint32_t idmap_replace(struct idmap *map, uint64_t key, uint32_t index);

/* Makes room for this many keys, so that the map need not grow step by step. */
void idmap_reserve(struct idmap *map, size_t count);

/* Empties the map and keeps its memory. */
void idmap_clear(struct idmap *map);
void idmap_free(struct idmap *map);

static inline uint64_t idmap_pair(uint32_t a, uint32_t b)
{
    return (uint64_t)a << 32 | b;
}

#endif
