#include "store/stored_archive.h"

#include "store/sheet.h"

/* The array holds items, each a kind and a vector. Logs come first. */
enum item_kind {
    ITEM_LOG = 1, /* its origin and generation, and then its records */
    ITEM_OLD_SHEET = 2,
    ITEM_CURRENT_SHEET = 3,
    ITEM_UNSEEN = 4, /* keys of edges */
    ITEM_REJECTED = 5,
};

enum { LOG_HEAD_SIZE = 12 };

struct items {
    struct buffer packed;
    size_t count;
    enum item_kind sheet_kind;
};

static void add_item(struct items *items, enum item_kind kind, struct bytes content)
{
    pack_count(&items->packed, kind);
    pack_bytes(&items->packed, content);
    items->count++;
}

static void add_sheet(void *context, struct bytes sheet)
{
    struct items *items = context;
    add_item(items, items->sheet_kind, sheet);
}

/* The first log is the graph file's, which each start makes anew. */
static bool is_stored(const struct archive *archive, size_t log)
{
    return log > 0 && archive->logs[log].records.size > 0;
}

static void pack_log(const struct archived_log *log, struct buffer *out)
{
    pack_count(out, ITEM_LOG);
    pack_vector(out, LOG_HEAD_SIZE + log->records.size);
    put_u32(out, log->origin);
    put_u64(out, log->generation);
    buffer_add(out, log->records.data, log->records.size);
}

static void add_sheets(struct items *items, const struct atlas *atlas, bool current)
{
    struct sheet_writer writer = {atlas->dim, add_sheet, items};
    items->sheet_kind = current ? ITEM_CURRENT_SHEET : ITEM_OLD_SHEET;
    for (size_t i = 0; i < atlas->pose_count; i++) {
        const struct atlas_pose *pose = &atlas->poses[i];
        if (pose->frame != NONE && pose->current == current)
            sheet_add(&writer, &atlas->frames[pose->frame], pose->id, atlas_work(atlas, i));
    }
    sheet_finish(&writer);
}

static void add_marks(struct items *items, const struct atlas *atlas, enum item_kind kind)
{
    struct buffer keys = {0};
    for (size_t e = 0; e < atlas->edge_count; e++)
        if (kind == ITEM_UNSEEN ? !atlas->edges[e].seen : atlas->edges[e].rejected)
            put_u64(&keys, atlas->edges[e].key);
    add_item(items, kind, bytes_of(&keys));
    buffer_free(&keys);
}

void stored_archive_pack(const struct archive *archive, struct buffer *out)
{
    struct items items = {0};
    if (archive) {
        add_sheets(&items, &archive->atlas, false);
        add_sheets(&items, &archive->atlas, true);
        add_marks(&items, &archive->atlas, ITEM_UNSEEN);
        add_marks(&items, &archive->atlas, ITEM_REJECTED);
    }
    /* The logs are most of it, so they go straight to their place. */
    size_t logs = archive ? archive->log_count : 0;
    for (size_t k = 0; k < logs; k++)
        items.count += is_stored(archive, k);
    pack_array(out, 2 * items.count);
    for (size_t k = 0; k < logs; k++)
        if (is_stored(archive, k))
            pack_log(&archive->logs[k], out);
    buffer_add(out, items.packed.data, items.packed.size);
    buffer_free(&items.packed);
}

static bool is_sound(size_t dim, uint64_t kind, struct bytes content)
{
    if (kind == ITEM_OLD_SHEET || kind == ITEM_CURRENT_SHEET)
        return sheet_check(dim, content);
    if (kind != ITEM_LOG)
        return content.size % sizeof(uint64_t) == 0;
    if (content.size < LOG_HEAD_SIZE || take_u32(&content) >= ROBOT_LIMIT)
        return false;
    take_u64(&content);
    return records_check(dim, content);
}

bool stored_archive_check(size_t dim, struct reader stored)
{
    while (stored.left && reader_ok(&stored)) {
        uint64_t kind = read_count(&stored, ITEM_REJECTED);
        reader_check(&stored, is_sound(dim, kind, read_bytes(&stored)));
    }
    return reader_ok(&stored);
}

static bool all_are_here(const void *context, uint32_t robot)
{
    (void)context, (void)robot;
    return true;
}

/* What is on disk is kept even if the limit has been lowered since. */
static void restore_log(struct archive *archive, struct bytes content)
{
    uint32_t origin = take_u32(&content), log = archive_log(archive, origin, take_u64(&content));
    uint64_t limit = archive->limit;
    archive->limit = UINT64_MAX;
    if (log != NONE && !archive->logs[log].own && !archive->logs[log].records.size)
        archive_append(archive, log, content, &(struct attendance){all_are_here, NULL},
                       &(struct effect){0});
    archive->limit = limit;
}

static void restore_marks(struct atlas *atlas, uint64_t kind, struct bytes keys)
{
    for (size_t e = 0; kind == ITEM_UNSEEN && e < atlas->edge_count; e++)
        atlas->edges[e].seen = true;
    while (keys.size) {
        uint32_t at = idmap_find(&atlas->edge_index, take_u64(&keys));
        if (at != NONE && kind == ITEM_UNSEEN)
            atlas->edges[at].seen = false;
        else if (at != NONE)
            atlas->edges[at].rejected = true;
    }
}

void stored_archive_restore(struct archive *archive, struct reader stored)
{
    while (stored.left) {
        uint64_t kind = read_count(&stored, ITEM_REJECTED);
        struct bytes content = read_bytes(&stored);
        if (kind == ITEM_LOG)
            restore_log(archive, content);
        else if (kind == ITEM_OLD_SHEET || kind == ITEM_CURRENT_SHEET)
            sheet_take(archive, content, kind == ITEM_OLD_SHEET ? RUN_OLD : RUN_RESTORED);
        else
            restore_marks(&archive->atlas, kind, content);
    }
    atlas_outdate(&archive->atlas, RUN_RESTORED);
}
