#include "wire/copies.h"

#include "graph/ownership.h"

#include <zlib.h>

enum { BOOKMARK_SIZE = 16, REACH_SIZE = 8 };

/* Below this size, setting zlib up costs more than the bytes that it saves. */
enum { COMPRESS_FROM = 256 };

void bookmark_put(struct buffer *vector, struct bookmark bookmark)
{
    put_u32(vector, bookmark.origin);
    put_u64(vector, bookmark.generation);
    put_u32(vector, bookmark.offset);
}

struct bookmark bookmark_take(struct bytes *vector)
{
    struct bookmark bookmark;
    bookmark.origin = take_u32(vector) % ROBOT_LIMIT;
    bookmark.generation = take_u64(vector);
    bookmark.offset = take_u32(vector);
    return bookmark;
}

void want_pack(struct bytes vector, struct buffer *out)
{
    body_begin(out, BODY_WANT, 1);
    pack_bytes(out, vector);
}

void have_pack(struct bytes vector, struct bytes linked, struct buffer *out)
{
    body_begin(out, BODY_HAVE, 2);
    pack_bytes(out, vector);
    pack_bytes(out, linked);
}

struct bytes have_read_linked(struct reader *body)
{
    return body->left ? read_vector(body, sizeof(uint32_t), &(size_t){0}) : (struct bytes){"", 0};
}

bool bookmarks_read(struct reader *body, struct bytes *vector)
{
    *vector = read_vector(body, BOOKMARK_SIZE, &(size_t){0});
    return reader_ok(body);
}

void copy_pack(const struct copy *copy, struct buffer *out)
{
    struct bytes records = copy->records;
    uLongf size = records.size;
    Bytef *packed = NEW(Bytef, size);
    bool smaller =
        size >= COMPRESS_FROM &&
        compress2(packed, &size, (const Bytef *)records.data, records.size, Z_BEST_SPEED) == Z_OK &&
        size < records.size;
    body_begin(out, BODY_COPY, 6);
    pack_count(out, copy->from.origin);
    pack_count(out, copy->from.generation);
    pack_count(out, copy->from.offset);
    pack_count(out, copy->length);
    pack_count(out, records.size);
    pack_bytes(out, smaller ? (struct bytes){(const char *)packed, size} : records);
    free(packed);
}

bool copy_read(struct reader *body, struct copy *copy, struct buffer *room)
{
    copy->from.origin = (uint32_t)read_count(body, ROBOT_LIMIT - 1);
    copy->from.generation = read_count(body, UINT64_MAX);
    copy->from.offset = (uint32_t)read_count(body, INT32_MAX);
    copy->length = (uint32_t)read_count(body, INT32_MAX);
    size_t size = (size_t)read_count(body, COPY_SIZE_MOST);
    struct bytes sent = copy->records = read_bytes(body);
    if (!reader_check(body, copy->from.offset + size <= copy->length) || sent.size == size)
        return reader_ok(body);
    uLongf unpacked = size;
    room->size = 0;
    Bytef *into = (Bytef *)buffer_extend(room, size);
    copy->records = bytes_of(room);
    return uncompress(into, &unpacked, (const Bytef *)sent.data, sent.size) == Z_OK &&
           unpacked == size;
}

void reach_put(struct buffer *vector, struct reach reach)
{
    put_u32(vector, reach.robot);
    put_u32(vector, reach.hops);
}

struct reach reach_take(struct bytes *vector)
{
    struct reach reach;
    reach.robot = take_u32(vector) % ROBOT_LIMIT;
    reach.hops = take_u32(vector);
    return reach;
}

void touch_pack(struct bytes vector, struct buffer *out)
{
    body_begin(out, BODY_TOUCH, 1);
    pack_bytes(out, vector);
}

bool touch_read(struct reader *body, struct bytes *vector)
{
    *vector = read_vector(body, REACH_SIZE, &(size_t){0});
    return reader_ok(body);
}

void estimates_pack(const struct estimates *estimates, struct buffer *out)
{
    body_begin(out, BODY_ESTIMATES, 4);
    pack_bytes(out, estimates->sheet);
    pack_flag(out, estimates->last);
    pack_bytes(out, estimates->rejected);
    pack_bytes(out, estimates->judged);
}

bool estimates_read(struct reader *body, struct estimates *estimates)
{
    estimates->sheet = read_bytes(body);
    estimates->last = read_flag(body);
    estimates->rejected = read_vector(body, sizeof(uint64_t), &(size_t){0});
    estimates->judged = (struct bytes){"", 0};
    return body->left ? bookmarks_read(body, &estimates->judged) : reader_ok(body);
}
