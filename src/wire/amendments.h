/*
 * Whatever can be taken back has a name and an edition, which begins at 0. Each removal and each
 * new addition raises it by one, so an odd one means that the thing is gone. The highest edition
 * counts, and so robots agree in whatever order they hear of them.
 */
#ifndef AMMPGO_WIRE_AMENDMENTS_H
#define AMMPGO_WIRE_AMENDMENTS_H

#include "wire/codec.h"

enum {
    AMENDMENT_SIZE = 12,
    EDITION_MOST = INT32_MAX,
};

struct amendment {
    uint64_t name;
    uint32_t edition;
};

static inline bool edition_is_void(uint32_t edition)
{
    return edition % 2;
}

static inline void amendment_put(struct buffer *vector, struct amendment amendment)
{
    put_u64(vector, amendment.name);
    put_u32(vector, amendment.edition);
}

/* Takes one from the front of a vector. False at its end. */
static inline bool amendment_take(struct bytes *vector, struct amendment *amendment)
{
    if (vector->size < AMENDMENT_SIZE)
        return false;
    amendment->name = take_u64(vector);
    uint32_t edition = take_u32(vector);
    amendment->edition = LESSER(edition, EDITION_MOST);
    return true;
}

#endif
