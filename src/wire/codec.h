/*
 * Packing and checked unpacking of MessagePack, for the protocol, the control socket and the
 * snapshot. A vector is a bin of little-endian numbers.
 */
#ifndef AMMPGO_WIRE_CODEC_H
#define AMMPGO_WIRE_CODEC_H

#include "base/buffer.h"

#include <stdint.h>

enum {
    WIRE_DEPTH_LIMIT = 8,
    WIRE_VALUE_LIMIT = 1 << 19, /* values in one document; a vector counts as one */
};

/* Bounds on received numbers, which keep every product of them finite. */
#define WIRE_LENGTH_LIMIT 1e18
#define WIRE_SUM_LIMIT 1e120

struct bytes {
    const char *data;
    size_t size;
};

static inline struct bytes bytes_of(const struct buffer *buffer)
{
    return (struct bytes){buffer->data, buffer->size};
}

void pack_array(struct buffer *out, size_t count);
void pack_count(struct buffer *out, uint64_t value);
void pack_flag(struct buffer *out, bool value);
void pack_real(struct buffer *out, double value);
void pack_text(struct buffer *out, const char *text);
void pack_bytes(struct buffer *out, struct bytes bytes);

/* Begins a vector, whose `size` bytes the caller then adds with the put functions. */
void pack_vector(struct buffer *out, size_t size);
void put_u32(struct buffer *out, uint32_t value);
void put_u64(struct buffer *out, uint64_t value);
void put_doubles(struct buffer *out, const double *values, size_t count);

/* Whole vectors. */
void pack_u32s(struct buffer *out, const uint32_t *values, size_t count);
void pack_doubles(struct buffer *out, const double *values, size_t count);

/* A vector of floats, or of doubles if floats cannot hold the values' range. */
void pack_compact(struct buffer *out, const double *values, size_t count);

/* Puts `width` bytes, 4 or 8, for each value. */
void put_reals(struct buffer *out, const double *values, size_t count, size_t width);

/* Rounds values to what put_reals sends, and replaces any that a receiver would refuse by zero. */
void round_reals(double *values, size_t count, size_t width);

/* Holds one unpacked document. It starts zeroed. */
struct decoder {
    struct msgpack_zone *zone;
    bool failed; /* some read since the last decoder_open went wrong */
};

/*
 * A position in an array or a map. A read of the wrong type, out of range or past the end gives
 * zero and sets the decoder's `failed`, so a caller reads on and checks once.
 */
struct reader {
    struct decoder *decoder;
    const struct msgpack_object *next;
    size_t left;
};

/*
 * Unpacks one array or map. This ends the earlier readers of the decoder. Bytes that were read
 * point into `document` and last as long as it does.
 */
struct reader decoder_open(struct decoder *decoder, struct bytes document);
void decoder_free(struct decoder *decoder);

/* Marks a failure unless `condition` holds. Returns whether all has gone well so far. */
static inline bool reader_check(struct reader *reader, bool condition)
{
    reader->decoder->failed |= !condition;
    return condition && !reader->decoder->failed;
}

static inline bool reader_ok(const struct reader *reader)
{
    return !reader->decoder->failed;
}

/* A map reads as key, value, key, value. */
struct reader read_array(struct reader *reader);
uint64_t read_count(struct reader *reader, uint64_t most);
bool read_flag(struct reader *reader);
double read_real(struct reader *reader, double limit);
struct bytes read_bytes(struct reader *reader); /* a bin or a str */
void read_skip(struct reader *reader);

/* In a map: a reader at the value of `key`, with nothing left if the key is absent. */
struct reader reader_find(struct reader map, const char *key);

/* A vector of items of `item_size` bytes, whose number is stored in `count`. */
struct bytes read_vector(struct reader *reader, size_t item_size, size_t *count);

/* Take from the front of a vector that is known to be long enough. */
uint32_t take_u32(struct bytes *vector);
uint64_t take_u64(struct bytes *vector);

/* Fails the reader on a value that is not finite or is larger than `limit`. */
void take_doubles(struct reader *reader, struct bytes *vector, double *values, size_t count,
                  double limit);

/* A vector of exactly `count` floats or doubles, checked in the same way. */
bool read_reals(struct reader *reader, double *values, size_t count, double limit);

/* The same for a vector that was read earlier. */
bool take_reals(struct reader *reader, struct bytes vector, double *values, size_t count,
                double limit);

/* A vector of exactly `count` numbers, each below `bound`. */
bool read_u32s(struct reader *reader, uint32_t *values, size_t count, uint32_t bound);

bool bytes_equal(struct bytes bytes, const char *text);

/* A copy as a C string, for the caller to free. */
char *bytes_text(struct bytes bytes);

#endif
