#include "graph/ownership.h"

#include "base/memory.h"

#include <inttypes.h>
#include <stdio.h>

/* The position of the first range that ends at or after `id`. */
static size_t position(const struct ownership *ownership, uint64_t id)
{
    size_t low = 0, high = ownership->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (ownership->ranges[middle].last < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool ownership_add_if_free(struct ownership *ownership, struct id_range range)
{
    size_t at = position(ownership, range.first);
    if (at < ownership->count && ownership->ranges[at].first <= range.last)
        return false;
    RESERVE(ownership->ranges, ownership->capacity, ownership->count + 1);
    memmove(ownership->ranges + at + 1, ownership->ranges + at,
            (ownership->count++ - at) * sizeof range);
    ownership->ranges[at] = range;
    return true;
}

bool ownership_add(struct ownership *ownership, struct id_range range, struct error *error)
{
    if (ownership_add_if_free(ownership, range))
        return true;
    const struct id_range *taken = &ownership->ranges[position(ownership, range.first)];
    return REFUSE(error, "pose %s is owned by both robot %u and robot %u",
                  ID_TEXT(GREATER(range.first, taken->first)), taken->robot, range.robot);
}

bool ownership_equal(const struct ownership *a, const struct ownership *b)
{
    bool equal = a->count == b->count;
    for (size_t k = 0; equal && k < a->count; k++)
        equal = a->ranges[k].first == b->ranges[k].first &&
                a->ranges[k].last == b->ranges[k].last && a->ranges[k].robot == b->ranges[k].robot;
    return equal;
}

uint32_t ownership_find(const struct ownership *ownership, uint64_t id)
{
    size_t at = position(ownership, id);
    return at < ownership->count && ownership->ranges[at].first <= id ? ownership->ranges[at].robot
                                                                      : NONE;
}

void ownership_free(struct ownership *ownership)
{
    free(ownership->ranges);
    *ownership = (struct ownership){0};
}

uint32_t key_letter_rank(uint64_t id)
{
    uint32_t letter = (uint32_t)(id >> KEY_SHIFT);
    if (letter >= 'a' && letter <= 'z')
        return letter - 'a';
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 26 : NONE;
}

char key_letter(uint32_t rank)
{
    return (char)(rank < 26 ? 'a' + rank : 'A' + rank - 26);
}

struct id_range key_range(char letter, uint32_t robot)
{
    uint64_t first = (uint64_t)(unsigned char)letter << KEY_SHIFT;
    return (struct id_range){first, first + ((UINT64_C(1) << KEY_SHIFT) - 1), robot};
}

uint32_t key_group(uint64_t id)
{
    uint32_t letter = (uint32_t)(id >> KEY_SHIFT), label = (uint32_t)(id >> LABEL_SHIFT) & 0xff;
    return letter == 'g' && label >= 'A' ? 256 + label : letter;
}

uint64_t key_index(uint64_t id)
{
    return id & ((UINT64_C(1) << (key_group(id) < 256 ? KEY_SHIFT : LABEL_SHIFT)) - 1);
}

struct id_name id_name(uint64_t id)
{
    struct id_name name;
    char letter = (char)(id >> KEY_SHIFT), label = (char)(id >> LABEL_SHIFT);
    if (key_letter_rank(id) == NONE)
        snprintf(name.text, sizeof name.text, "%" PRIu64, id);
    else if (letter == 'g' && label >= 'A' && label <= 'Z')
        snprintf(name.text, sizeof name.text, "g%c%" PRIu64, label, key_index(id));
    else
        snprintf(name.text, sizeof name.text, "%c%" PRIu64, letter,
                 id - key_range(letter, 0).first);
    return name;
}
