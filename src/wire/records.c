#include "wire/records.h"

/* A head has the size of what follows in its lower half, and the kind in its upper half. */
enum {
    HEAD_SIZE = 4,
    KIND_SHIFT = 16,
    OWNS_SIZE = 16,
    TIME_SIZE = 16,
    POSE_HEAD_SIZE = 16,
};

enum {
    FLAG_FIXED = 1,
    FLAG_LANDMARK = 2,
};

static void put_pose(struct buffer *log, size_t dim, const struct record *record)
{
    const struct vertex *vertex = &record->vertex;
    put_u64(log, vertex->id);
    put_u32(log, (vertex->fixed ? FLAG_FIXED : 0) | (vertex->landmark ? FLAG_LANDMARK : 0));
    put_u32(log, record->edition);
    put_doubles(log, vertex->value, coordinates_size(dim));
}

void record_put(struct buffer *log, size_t dim, const struct record *record)
{
    size_t start = log->size;
    put_u32(log, 0);
    if (record->kind == RECORD_OWNS) {
        put_u64(log, record->first);
        put_u64(log, record->last);
    } else if (record->kind == RECORD_POSE) {
        put_pose(log, dim, record);
    } else if (record->kind == RECORD_TIME) {
        put_u64(log, record->vertex.id);
        put_u64(log, record->vertex.time);
    } else if (record->kind == RECORD_AMENDMENTS) {
        buffer_add(log, record->amendments.data, record->amendments.size);
    } else {
        edge_record_put(log, FORM_WHOLE, dim, &record->edge);
    }
    size_t end = log->size;
    log->size = start;
    put_u32(log, (uint32_t)record->kind << KIND_SHIFT | (uint32_t)(end - start - HEAD_SIZE));
    log->size = end;
}

static bool take_pose(struct bytes content, size_t dim, struct record *record)
{
    struct reader checker = {.decoder = &(struct decoder){0}};
    if (content.size < POSE_HEAD_SIZE + coordinates_size(dim) * sizeof(double))
        return false;
    record->vertex = (struct vertex){.id = take_u64(&content), .given = true};
    uint32_t flags = take_u32(&content);
    record->vertex.fixed = flags & FLAG_FIXED;
    record->vertex.landmark = flags & FLAG_LANDMARK;
    record->edition = take_u32(&content);
    take_doubles(&checker, &content, record->vertex.value, coordinates_size(dim),
                 GRAPH_COORDINATE_LIMIT);
    return reader_ok(&checker) && coordinates_check(dim, record->vertex.value, &(struct error){0});
}

/* Earlier releases have stored any content under this kind, so a short one only has no effect. */
static void take_time(struct bytes content, struct record *record)
{
    record->vertex = (struct vertex){.timed = content.size >= TIME_SIZE};
    if (!record->vertex.timed)
        return;
    record->vertex.id = take_u64(&content);
    record->vertex.time = take_u64(&content);
}

size_t record_size(struct bytes log)
{
    return HEAD_SIZE + (take_u32(&log) & UINT16_MAX);
}

bool record_take(struct bytes *log, size_t dim, struct record *record)
{
    if (log->size < HEAD_SIZE || record_size(*log) > LESSER(log->size, RECORD_SIZE_MOST))
        return false;
    struct bytes content = {log->data, record_size(*log)};
    log->data += content.size;
    log->size -= content.size;
    record->kind = (enum record_kind)(take_u32(&content) >> KIND_SHIFT);
    if (record->kind == RECORD_POSE)
        return take_pose(content, dim, record);
    if (record->kind == RECORD_EDGE)
        return edge_record_take(&content, FORM_WHOLE, dim, &record->edge);
    if (record->kind == RECORD_AMENDMENTS)
        record->amendments = content;
    if (record->kind == RECORD_TIME)
        take_time(content, record);
    if (record->kind != RECORD_OWNS)
        return true;
    if (content.size < OWNS_SIZE)
        return false;
    record->first = take_u64(&content);
    record->last = take_u64(&content);
    return record->first <= record->last;
}

bool records_check(size_t dim, struct bytes records)
{
    for (struct record record; records.size;)
        if (!record_take(&records, dim, &record))
            return false;
    return true;
}
