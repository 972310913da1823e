/* What has been taken back or added again: edges, poses and whole logs, each by its name. */
#ifndef AMMPGO_STORE_EDITIONS_H
#define AMMPGO_STORE_EDITIONS_H

#include "graph/graph.h"
#include "wire/amendments.h"

/* Starts zeroed. */
struct editions {
    struct idmap current;     /* name -> edition, if that is not 0 */
    struct amendment *raises; /* in the order that they came; a later one may overtake an earlier */
    size_t count, capacity;
    uint64_t sum; /* of the current editions */
};

/* It is the rough key, so that twins are removed together. */
static inline uint64_t edge_name(size_t dim, const struct edge *edge, uint64_t ordinal)
{
    return edge_rough_key(dim, edge, ordinal);
}

uint64_t pose_name(uint64_t id);
uint64_t log_name(uint32_t origin, uint64_t generation);

void editions_free(struct editions *editions);
uint32_t editions_get(const struct editions *editions, uint64_t name);

/* Does nothing unless the amendment's edition is higher than the current one. */
void editions_raise(struct editions *editions, struct amendment amendment);
void editions_raise_all(struct editions *editions, struct bytes amendments);

/* Appends the current ones among at most `most` raises from `first` on. Returns where it ended. */
size_t editions_list(const struct editions *editions, size_t first, size_t most,
                     struct buffer *amendments);

/* Appends those of the amendments that would raise an edition. */
void editions_sift(const struct editions *editions, struct bytes amendments, struct buffer *fresh);

static inline bool editions_void(const struct editions *editions, uint64_t name)
{
    return edition_is_void(editions_get(editions, name));
}

/* These two spare the hashing while nothing has ever been taken back. */
static inline bool edge_is_removed(const struct editions *editions, size_t dim,
                                   const struct edge *edge, uint64_t ordinal)
{
    return editions->count && editions_void(editions, edge_name(dim, edge, ordinal));
}

/* A forgotten pose still exists for as long as an edge that is not removed ends at it. */
static inline bool pose_is_forgotten(const struct editions *editions, uint64_t id)
{
    return editions->count && editions_void(editions, pose_name(id));
}

#endif
