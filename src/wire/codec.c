#include "wire/codec.h"

#include <endian.h>
#include <math.h>
#include <msgpack.h>

static int append(void *out, const char *data, size_t size)
{
    buffer_add(out, data, size);
    return 0;
}

#define PACKER(out) (&(msgpack_packer){out, append})

void pack_array(struct buffer *out, size_t count)
{
    msgpack_pack_array(PACKER(out), count);
}

void pack_count(struct buffer *out, uint64_t value)
{
    msgpack_pack_uint64(PACKER(out), value);
}

void pack_flag(struct buffer *out, bool value)
{
    if (value)
        msgpack_pack_true(PACKER(out));
    else
        msgpack_pack_false(PACKER(out));
}

void pack_real(struct buffer *out, double value)
{
    msgpack_pack_double(PACKER(out), value);
}

void pack_text(struct buffer *out, const char *text)
{
    msgpack_pack_str(PACKER(out), strlen(text));
    buffer_add_text(out, text);
}

void pack_vector(struct buffer *out, size_t size)
{
    msgpack_pack_bin(PACKER(out), size);
}

void pack_bytes(struct buffer *out, struct bytes bytes)
{
    pack_vector(out, bytes.size);
    buffer_add(out, bytes.data, bytes.size);
}

void put_u32(struct buffer *out, uint32_t value)
{
    value = htole32(value);
    buffer_add(out, &value, sizeof value);
}

void put_u64(struct buffer *out, uint64_t value)
{
    value = htole64(value);
    buffer_add(out, &value, sizeof value);
}

void put_doubles(struct buffer *out, const double *values, size_t count)
{
    char *to = buffer_extend(out, count * sizeof(double));
    for (size_t k = 0; k < count; k++) {
        uint64_t bits = 0;
        memcpy(&bits, &values[k], sizeof bits);
        bits = htole64(bits);
        memcpy(to + k * sizeof bits, &bits, sizeof bits);
    }
}

void put_reals(struct buffer *out, const double *values, size_t count, size_t width)
{
    if (width == sizeof(double)) {
        put_doubles(out, values, count);
        return;
    }
    char *to = buffer_extend(out, count * sizeof(float));
    for (size_t k = 0; k < count; k++) {
        float value = (float)values[k];
        uint32_t bits = 0;
        memcpy(&bits, &value, sizeof bits);
        bits = htole32(bits);
        memcpy(to + k * sizeof bits, &bits, sizeof bits);
    }
}

void pack_compact(struct buffer *out, const double *values, size_t count)
{
    double largest = 0;
    for (size_t k = 0; k < count; k++)
        largest = GREATER(largest, fabs(values[k]));
    size_t width =
        largest > 1e30 || (largest > 0 && largest < 1e-20) ? sizeof(double) : sizeof(float);
    pack_vector(out, count * width);
    put_reals(out, values, count, width);
}

void round_reals(double *values, size_t count, size_t width)
{
    for (size_t k = 0; k < count; k++) {
        double value = fabs(values[k]) < WIRE_LENGTH_LIMIT / 2 ? values[k] : 0;
        values[k] = width == sizeof(float) ? (double)(float)value : value;
    }
}

void pack_u32s(struct buffer *out, const uint32_t *values, size_t count)
{
    pack_vector(out, count * sizeof *values);
    for (size_t k = 0; k < count; k++)
        put_u32(out, values[k]);
}

void pack_doubles(struct buffer *out, const double *values, size_t count)
{
    pack_vector(out, count * sizeof *values);
    put_doubles(out, values, count);
}

/* Steps over one value's own bytes, and tells how many values it contains. */
static bool skip_head(struct bytes *rest, uint64_t *members)
{
    /* For the tags from 0xc0: the width of a length field, and the bytes that always follow. */
    static const uint8_t widths[32] = {[4] = 1, 2, 4, [25] = 1, 2, 4, 2, 4, 2, 4};
    static const uint8_t fixed[32] = {[10] = 4, 8, 1, 2, 4, 8, 1, 2, 4, 8};
    if (!rest->size)
        return false;
    const uint8_t *head = (const uint8_t *)rest->data;
    unsigned tag = head[0];
    bool extension = (tag >= 0xc7 && tag <= 0xc9) || (tag >= 0xd4 && tag <= 0xd8);
    bool map = (tag & 0xf0) == 0x80 || tag == 0xde || tag == 0xdf;
    bool array = (tag & 0xf0) == 0x90 || tag == 0xdc || tag == 0xdd;
    uint64_t length = (tag & 0xe0) == 0x80 ? tag & 0x0f : (tag & 0xe0) == 0xa0 ? tag & 0x1f : 0;
    size_t width = 0;
    if ((tag & 0xe0) == 0xc0) {
        width = widths[tag - 0xc0];
        length = fixed[tag - 0xc0];
    }
    if (extension || width >= rest->size)
        return false;
    for (size_t k = 1; k <= width; k++)
        length = length << 8 | head[k];
    *members = map ? 2 * length : array ? length : 0;
    uint64_t size = 1 + width + (map || array ? 0 : length);
    if (size > rest->size)
        return false;
    *rest = (struct bytes){rest->data + size, rest->size - (size_t)size};
    return true;
}

/* The unpacker allocates whatever a header claims, so the claims are checked first. */
static bool within_limits(struct bytes rest)
{
    uint64_t open[WIRE_DEPTH_LIMIT + 1] = {1}, total = 1;
    for (size_t depth = 0;;) {
        uint64_t members = 0;
        if (!skip_head(&rest, &members))
            return false;
        open[depth]--;
        total += members;
        if (total > WIRE_VALUE_LIMIT || (members && depth == WIRE_DEPTH_LIMIT))
            return false;
        if (members)
            open[++depth] = members;
        for (; !open[depth]; depth--)
            if (!depth)
                return rest.size == 0;
    }
}

struct reader decoder_open(struct decoder *decoder, struct bytes document)
{
    if (decoder->zone)
        msgpack_zone_clear(decoder->zone);
    else
        decoder->zone = msgpack_zone_new(MSGPACK_ZONE_CHUNK_SIZE);
    if (!decoder->zone)
        memory_exhausted();
    msgpack_object top = {0};
    size_t offset = 0;
    decoder->failed = !within_limits(document) ||
                      msgpack_unpack(document.data, document.size, &offset, decoder->zone, &top) !=
                          MSGPACK_UNPACK_SUCCESS;
    return read_array(&(struct reader){decoder, &top, !decoder->failed});
}

void decoder_free(struct decoder *decoder)
{
    if (decoder->zone)
        msgpack_zone_free(decoder->zone);
    *decoder = (struct decoder){0};
}

static msgpack_object read_object(struct reader *reader)
{
    if (!reader->left) {
        reader->decoder->failed = true;
        return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
    }
    reader->left--;
    return *reader->next++;
}

void read_skip(struct reader *reader)
{
    read_object(reader);
}

_Static_assert(sizeof(msgpack_object_kv) == 2 * sizeof(msgpack_object), "maps read as arrays");

struct reader read_array(struct reader *reader)
{
    msgpack_object object = read_object(reader);
    if (object.type == MSGPACK_OBJECT_MAP)
        return (struct reader){reader->decoder, (const msgpack_object *)object.via.map.ptr,
                               2 * (size_t)object.via.map.size};
    if (reader_check(reader, object.type == MSGPACK_OBJECT_ARRAY))
        return (struct reader){reader->decoder, object.via.array.ptr, object.via.array.size};
    return (struct reader){.decoder = reader->decoder};
}

uint64_t read_count(struct reader *reader, uint64_t most)
{
    msgpack_object object = read_object(reader);
    bool fits = object.type == MSGPACK_OBJECT_POSITIVE_INTEGER && object.via.u64 <= most;
    return reader_check(reader, fits) ? object.via.u64 : 0;
}

bool read_flag(struct reader *reader)
{
    msgpack_object object = read_object(reader);
    return reader_check(reader, object.type == MSGPACK_OBJECT_BOOLEAN) && object.via.boolean;
}

double read_real(struct reader *reader, double limit)
{
    msgpack_object object = read_object(reader);
    double value = NAN;
    if (object.type == MSGPACK_OBJECT_FLOAT64 || object.type == MSGPACK_OBJECT_FLOAT32)
        value = object.via.f64;
    else if (object.type == MSGPACK_OBJECT_POSITIVE_INTEGER)
        value = (double)object.via.u64;
    else if (object.type == MSGPACK_OBJECT_NEGATIVE_INTEGER)
        value = (double)object.via.i64;
    return reader_check(reader, fabs(value) <= limit) ? value : 0;
}

struct bytes read_bytes(struct reader *reader)
{
    msgpack_object object = read_object(reader);
    if (object.type == MSGPACK_OBJECT_STR)
        return (struct bytes){object.via.str.ptr, object.via.str.size};
    if (reader_check(reader, object.type == MSGPACK_OBJECT_BIN))
        return (struct bytes){object.via.bin.ptr, object.via.bin.size};
    return (struct bytes){"", 0};
}

bool bytes_equal(struct bytes bytes, const char *text)
{
    return bytes.size == strlen(text) && (!bytes.size || memcmp(bytes.data, text, bytes.size) == 0);
}

char *bytes_text(struct bytes bytes)
{
    return string_format("%.*s", (int)bytes.size, bytes.data);
}

struct reader reader_find(struct reader map, const char *key)
{
    while (map.left >= 2) {
        if (bytes_equal(read_bytes(&map), key))
            return (struct reader){map.decoder, map.next, 1};
        read_skip(&map);
    }
    return (struct reader){.decoder = map.decoder};
}

struct bytes read_vector(struct reader *reader, size_t item_size, size_t *count)
{
    struct bytes vector = read_bytes(reader);
    *count = reader_check(reader, vector.size % item_size == 0) ? vector.size / item_size : 0;
    return vector;
}

static void take(struct bytes *vector, void *out, size_t size)
{
    memcpy(out, vector->data, size);
    vector->data += size;
    vector->size -= size;
}

uint32_t take_u32(struct bytes *vector)
{
    uint32_t value = 0;
    take(vector, &value, sizeof value);
    return le32toh(value);
}

uint64_t take_u64(struct bytes *vector)
{
    uint64_t value = 0;
    take(vector, &value, sizeof value);
    return le64toh(value);
}

void take_doubles(struct reader *reader, struct bytes *vector, double *values, size_t count,
                  double limit)
{
    bool bounded = true;
    for (size_t k = 0; k < count; k++) {
        uint64_t bits = take_u64(vector);
        memcpy(&values[k], &bits, sizeof bits);
        bounded &= fabs(values[k]) <= limit;
    }
    if (!reader_check(reader, bounded))
        zero_doubles(values, count);
}

bool read_reals(struct reader *reader, double *values, size_t count, double limit)
{
    return take_reals(reader, read_bytes(reader), values, count, limit);
}

bool take_reals(struct reader *reader, struct bytes vector, double *values, size_t count,
                double limit)
{
    bool bounded = vector.size == count * sizeof(float);
    if (vector.size == count * sizeof(double)) {
        take_doubles(reader, &vector, values, count, limit);
        return reader_ok(reader);
    }
    for (size_t k = 0; k < count && bounded; k++) {
        uint32_t bits = take_u32(&vector);
        float value = 0;
        memcpy(&value, &bits, sizeof bits);
        bounded = fabs(values[k] = (double)value) <= limit;
    }
    if (!bounded)
        zero_doubles(values, count);
    return reader_check(reader, bounded);
}

bool read_u32s(struct reader *reader, uint32_t *values, size_t count, uint32_t bound)
{
    struct bytes vector = read_bytes(reader);
    bool fits = vector.size == count * sizeof *values;
    for (size_t k = 0; k < count && fits; k++)
        fits = (values[k] = take_u32(&vector)) < bound;
    return reader_check(reader, fits);
}
