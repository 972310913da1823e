#include "base/ranking.h"

#include "base/memory.h"

enum {
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS,
};

/* A radix sort on the upper half of each key's bits, which rise as a positive double does. */
uint32_t *rank_by_key(const double *keys, size_t count)
{
    uint64_t *items = NEW(uint64_t, count), *sorted = NEW(uint64_t, count);
    for (size_t k = 0; k < count; k++) {
        memcpy(&items[k], &keys[k], sizeof *items);
        items[k] = (items[k] << 1 & ~(uint64_t)UINT32_MAX) | k; /* the sign is dropped */
    }
    for (unsigned shift = 32; shift < 64; shift += DIGIT_BITS) {
        size_t next[DIGITS + 1] = {0};
        for (size_t k = 0; k < count; k++)
            next[(items[k] >> shift) % DIGITS + 1]++;
        for (size_t digit = 0; digit < DIGITS; digit++)
            next[digit + 1] += next[digit];
        for (size_t k = 0; k < count; k++)
            sorted[next[(items[k] >> shift) % DIGITS]++] = items[k];
        uint64_t *spare = items;
        items = sorted;
        sorted = spare;
    }
    uint32_t *ranking = NEW(uint32_t, count);
    for (size_t k = 0; k < count; k++)
        ranking[k] = (uint32_t)items[k];
    free(items);
    free(sorted);
    return ranking;
}
