#include "store/editions.h"

#include "base/random.h"

/* Names are stored and sent, so these must never change. */
enum {
    SALT_OF_POSES = 'P',
    SALT_OF_LOGS = 'L',
};

uint64_t pose_name(uint64_t id)
{
    return hash_mix(hash_mix(id) ^ SALT_OF_POSES);
}

uint64_t log_name(uint32_t origin, uint64_t generation)
{
    return hash_mix(hash_mix(hash_mix(origin) ^ generation) ^ SALT_OF_LOGS);
}

void editions_free(struct editions *editions)
{
    idmap_free(&editions->current);
    free(editions->raises);
    *editions = (struct editions){0};
}

uint32_t editions_get(const struct editions *editions, uint64_t name)
{
    uint32_t edition = idmap_find(&editions->current, name);
    return edition == NONE ? 0 : edition;
}

void editions_raise(struct editions *editions, struct amendment amendment)
{
    uint32_t before = editions_get(editions, amendment.name);
    if (amendment.edition <= before)
        return;
    idmap_replace(&editions->current, amendment.name, amendment.edition);
    *APPEND(editions->raises, editions->count, editions->capacity) = amendment;
    editions->sum += amendment.edition - before;
}

void editions_raise_all(struct editions *editions, struct bytes amendments)
{
    for (struct amendment amendment; amendment_take(&amendments, &amendment);)
        editions_raise(editions, amendment);
}

size_t editions_list(const struct editions *editions, size_t first, size_t most,
                     struct buffer *amendments)
{
    size_t end = first + LESSER(most, editions->count - first);
    for (size_t k = first; k < end; k++)
        if (editions->raises[k].edition == editions_get(editions, editions->raises[k].name))
            amendment_put(amendments, editions->raises[k]);
    return end;
}

void editions_sift(const struct editions *editions, struct bytes amendments, struct buffer *fresh)
{
    for (struct amendment amendment; amendment_take(&amendments, &amendment);)
        if (amendment.edition > editions_get(editions, amendment.name))
            amendment_put(fresh, amendment);
}
