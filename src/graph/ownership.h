/* Which robot owns which pose ids. A zeroed table is empty. */
#ifndef AMMPGO_GRAPH_OWNERSHIP_H
#define AMMPGO_GRAPH_OWNERSHIP_H

#include "base/error.h"
#include "base/idmap.h"

/* Robot ids run from 0 to ROBOT_LIMIT - 1. */
enum { ROBOT_LIMIT = 65536 };

struct id_range {
    uint64_t first, last; /* both included */
    uint32_t robot;
};

struct ownership {
    struct id_range *ranges; /* in order, and disjoint */
    size_t count, capacity;
};

/* Refuses a range that overlaps one already there. */
bool ownership_add(struct ownership *ownership, struct id_range range, struct error *error);

/* Adds a range unless it overlaps one already there. Returns whether it did. */
bool ownership_add_if_free(struct ownership *ownership, struct id_range range);

bool ownership_equal(const struct ownership *a, const struct ownership *b);

/* The robot that owns `id`, or NONE. */
uint32_t ownership_find(const struct ownership *ownership, uint64_t id);
void ownership_free(struct ownership *ownership);

/* GTSAM keys are letter << 56 | index. Letters count from 'a' to 'z', then from 'A' to 'Z'. */
enum {
    KEY_SHIFT = 56,
    KEY_LETTERS = 52,
};

/* The position of the key's letter in that order, or NONE for a plain id. */
uint32_t key_letter_rank(uint64_t id);

/* The letter at this position, which is below KEY_LETTERS. */
char key_letter(uint32_t rank);

/* All keys with this letter. */
struct id_range key_range(char letter, uint32_t robot);

/*
 * Swarm-SLAM's keys are 'g' << 56 | ('A' + robot) << 48 | index. A key's group is its letter, or
 * for those 256 plus its label. Plain ids are in group 0.
 */
enum {
    LABEL_SHIFT = 48,
    KEY_GROUPS = 512,
};

uint32_t key_group(uint64_t id);

/* The key without its letter and label. */
uint64_t key_index(uint64_t id);

/* An id as people read it: a123 for a key, gB123 for one with a label, and else its digits. */
struct id_name {
    char text[24];
};

struct id_name id_name(uint64_t id);

/* For a %s. The text lasts until the end of the statement. */
#define ID_TEXT(id) (id_name(id).text)

#endif
