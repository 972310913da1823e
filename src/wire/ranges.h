/* A robot and a range of the pose ids that it owns, as a record on the wire and on disk. */
#ifndef AMMPGO_WIRE_RANGES_H
#define AMMPGO_WIRE_RANGES_H

#include "graph/ownership.h"
#include "wire/codec.h"

enum { RANGE_SIZE = 20 };

static inline void range_put(struct buffer *vector, struct id_range range)
{
    put_u32(vector, range.robot);
    put_u64(vector, range.first);
    put_u64(vector, range.last);
}

/* The range may be empty, with `first` above `last`. */
static inline struct id_range range_take(struct bytes *vector)
{
    struct id_range range;
    range.robot = take_u32(vector) % ROBOT_LIMIT;
    range.first = take_u64(vector);
    range.last = take_u64(vector);
    return range;
}

/* Reads a vector of them. The first release ends its arrays before any such vector. */
static inline struct bytes read_ranges(struct reader *reader)
{
    return reader->left ? read_vector(reader, RANGE_SIZE, &(size_t){0}) : (struct bytes){"", 0};
}

#endif
