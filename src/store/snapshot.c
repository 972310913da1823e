#include "store/snapshot.h"

#include "store/own_log.h"
#include "store/purge.h"
#include "store/retractions.h"
#include "store/stored_archive.h"
#include "wire/edges.h"
#include "wire/envelope.h"
#include "wire/ranges.h"

#include <zlib.h>

static const char magic[8] = "AMMPGOSS";

/* The magic, the version and the checksum of the content. */
enum { HEADER_SIZE = 16 };

/* A pose's id and its time. */
enum { TIME_SIZE = 16 };

enum {
    FLAG_FIXED = 1,
    FLAG_ANCHOR = 2,
    FLAG_LANDMARK = 4,
};

enum {
    MARK_UNSEEN = 1,
    MARK_REJECTED = 2,
    MARK_SIZE = 12,
};

/* A snapshot's parts, once their sizes have been checked. */
struct stored {
    enum edge_form form;
    struct bytes team;
    uint64_t robot, dim, fingerprint, round, start_rounds;
    struct bytes frames, poses, edges, marks, left_out, owners, editions, times;
    bool upset;
    struct reader archive;
    size_t frame_count, pose_count, left_out_count;
};

static size_t frame_record_size(size_t dim)
{
    return sizeof(uint64_t) + pose_size(dim) * sizeof(double);
}

static size_t pose_record_size(size_t dim)
{
    return 2 * sizeof(uint64_t) + 3 * pose_size(dim) * sizeof(double);
}

/* Covers the version too, so that damage there does not pass for a newer release. */
static uint32_t checksum(struct bytes snapshot)
{
    const Bytef *data = (const Bytef *)snapshot.data;
    return (uint32_t)crc32_z(crc32_z(0, data, HEADER_SIZE - sizeof(uint32_t)), data + HEADER_SIZE,
                             snapshot.size - HEADER_SIZE);
}

/* Lists, by key, the edges that are new to the estimates or rejected. */
static void pack_marks(const struct ledger *ledger, bool rough, struct buffer *out)
{
    struct buffer marks = {0};
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (!entry->removed && (!entry->seen || entry->rejected)) {
            put_u64(&marks,
                    rough ? edge_rough_key(ledger->dim, &entry->edge, entry->ordinal) : entry->key);
            put_u32(&marks, entry->seen ? MARK_REJECTED : MARK_UNSEEN);
        }
    }
    pack_bytes(out, bytes_of(&marks));
    buffer_free(&marks);
}

static void take_marks(struct ledger *ledger, struct bytes marks)
{
    struct idmap by_key = {0};
    while (marks.size) {
        uint64_t key = take_u64(&marks);
        uint32_t mark = take_u32(&marks);
        if (mark == MARK_UNSEEN || mark == MARK_REJECTED)
            idmap_claim(&by_key, key, mark);
    }
    for (size_t e = 0; e < ledger->entry_count; e++) {
        struct entry *entry = &ledger->entries[e];
        uint32_t mark = idmap_find(&by_key, entry->key);
        if (mark == NONE && by_key.count)
            mark = idmap_find(&by_key, edge_rough_key(ledger->dim, &entry->edge, entry->ordinal));
        entry->seen = mark != MARK_UNSEEN;
        entry->rejected = mark == MARK_REJECTED;
    }
    idmap_free(&by_key);
}

static void pack_poses(const struct ledger *ledger, struct buffer *out)
{
    size_t dim = ledger->dim, size = pose_size(dim);
    pack_vector(out, ledger->frame_count * frame_record_size(dim));
    for (size_t k = 0; k < ledger->frame_count; k++) {
        put_u64(out, ledger->frames[k].id);
        put_doubles(out, ledger->frames[k].placement, size);
    }
    pack_vector(out, ledger->pose_count * pose_record_size(dim));
    for (size_t i = 0; i < ledger->pose_count; i++) {
        const struct own_pose *pose = &ledger->poses[i];
        put_u64(out, pose->id);
        put_u32(out, pose->frame);
        put_u32(out, (pose->fixed ? FLAG_FIXED : 0) | (pose->anchor ? FLAG_ANCHOR : 0) |
                         (pose->landmark ? FLAG_LANDMARK : 0));
        put_doubles(out, ledger->work + i * size, size);
        put_doubles(out, ledger->odometry + i * size, size);
        put_doubles(out, ledger->home + i * size, size);
    }
}

static void pack_edges(const struct ledger *ledger, struct buffer *out)
{
    struct buffer edges = {0};
    for (size_t e = ledger->given_edges; e < ledger->entry_count; e++) {
        if (ledger->entries[e].removed)
            continue;
        struct edge_record record = ledger_edge_record(ledger, &ledger->entries[e]);
        edge_record_put(&edges, FORM_WHOLE, ledger->dim, &record);
    }
    pack_bytes(out, bytes_of(&edges));
    buffer_free(&edges);
}

static void pack_editions(const struct editions *editions, struct buffer *out)
{
    pack_vector(out, editions->current.count * AMENDMENT_SIZE);
    editions_list(editions, 0, editions->count, out);
}

static void pack_times(const struct ledger *ledger, struct buffer *out)
{
    struct buffer times = {0};
    for (size_t i = 0; i < ledger->pose_count; i++)
        if (ledger->poses[i].timed) {
            put_u64(&times, ledger->poses[i].id);
            put_u64(&times, ledger->poses[i].time);
        }
    pack_bytes(out, bytes_of(&times));
    buffer_free(&times);
}

static void take_times(struct ledger *ledger, struct bytes times)
{
    while (times.size) {
        uint32_t at = idmap_find(&ledger->pose_index, take_u64(&times));
        uint64_t time = take_u64(&times);
        if (at != NONE) {
            ledger->poses[at].timed = true;
            ledger->poses[at].time = time;
        }
    }
}

void snapshot_draft(const struct ledger *ledger, const struct archive *archive, const char *team,
                    struct buffer *out)
{
    const uint64_t counts[] = {ledger->robot, ledger->dim, ledger->fingerprint, ledger->round,
                               ledger->start_rounds};
    buffer_set(out, magic, sizeof magic);
    put_u32(out, SNAPSHOT_VERSION);
    put_u32(out, 0);
    pack_array(out, 11 + COUNT_OF(counts));
    pack_text(out, team);
    for (size_t k = 0; k < COUNT_OF(counts); k++)
        pack_count(out, counts[k]);
    pack_poses(ledger, out);
    pack_edges(ledger, out);
    pack_marks(ledger, ledger->from_angles, out);
    pack_u32s(out, ledger->left_out, ledger->left_out_count);
    pack_vector(out, ledger->ownership.count * RANGE_SIZE);
    for (size_t k = 0; k < ledger->ownership.count; k++)
        range_put(out, ledger->ownership.ranges[k]);
    stored_archive_pack(archive, out);
    pack_editions(&ledger->editions, out);
    pack_flag(out, ledger->upsets != ledger->upsets_solved);
    pack_times(ledger, out);
}

void snapshot_seal(struct buffer *out)
{
    uint32_t sum = checksum(bytes_of(out));
    size_t size = out->size;
    out->size = HEADER_SIZE - sizeof sum;
    put_u32(out, sum);
    out->size = size;
}

static enum restoration damaged(struct error *error, const char *how)
{
    error_set(error, ERROR_FAILED, "the snapshot is damaged: %s", how);
    return SNAPSHOT_DAMAGED;
}

static bool read_parts(struct reader *reader, struct stored *stored)
{
    stored->team = read_bytes(reader);
    stored->robot = read_count(reader, ROBOT_LIMIT - 1);
    stored->dim = read_count(reader, 3);
    stored->fingerprint = read_count(reader, UINT64_MAX);
    stored->round = read_count(reader, COUNTER_LIMIT / 2);
    stored->start_rounds = read_count(reader, COUNTER_LIMIT);
    stored->frames = read_vector(reader, frame_record_size(stored->dim), &stored->frame_count);
    stored->poses = read_vector(reader, pose_record_size(stored->dim), &stored->pose_count);
    stored->edges = read_bytes(reader);
    stored->marks = read_vector(reader, MARK_SIZE, &(size_t){0});
    stored->left_out = read_vector(reader, sizeof(uint32_t), &stored->left_out_count);
    stored->owners = read_ranges(reader);
    stored->archive = reader->left ? read_array(reader) : *reader;
    if (reader->left) {
        stored->editions = read_vector(reader, AMENDMENT_SIZE, &(size_t){0});
        stored->upset = read_flag(reader);
        stored->times = read_vector(reader, TIME_SIZE, &(size_t){0});
    }
    return reader_check(reader, stored->team.size <= TEAM_NAME_LIMIT);
}

static bool is_ours(const struct ledger *ledger, const char *team, const struct stored *stored,
                    struct error *error)
{
    if (stored->robot != ledger->robot)
        return REFUSE(error, "the snapshot is of robot %u, not of robot %u",
                      (unsigned)stored->robot, ledger->robot);
    if (!bytes_equal(stored->team, team))
        return REFUSE(error, "the snapshot is of team \"%.*s\", not of team \"%s\"",
                      (int)stored->team.size, stored->team.data, team);
    if (stored->dim != ledger->dim || !ledger_accepts_fingerprint(ledger, stored->fingerprint))
        return REFUSE(error, "the snapshot is of another graph");
    struct bytes poses = stored->poses;
    for (size_t i = 0; i < stored->pose_count; i++, poses.data += pose_record_size(stored->dim))
        if (ownership_find(&ledger->ownership, take_u64(&(struct bytes){poses.data, 8})) !=
            ledger->robot)
            return REFUSE(error, "the snapshot has poses that this robot no longer owns");
    return true;
}

static void take_pose(struct reader *reader, struct bytes *vector, size_t dim, double *pose)
{
    take_doubles(reader, vector, pose, rotation_size(dim), 2);
    take_doubles(reader, vector, pose + rotation_size(dim), dim, WIRE_LENGTH_LIMIT);
}

/* Reads every record. Without a ledger it only checks them. */
static bool take_records(struct reader *reader, struct stored stored, struct ledger *ledger)
{
    size_t dim = (size_t)stored.dim, size = pose_size(dim);
    if (ledger) {
        free(ledger->frames);
        ledger->frames = NEW(struct frame, ledger->frame_count = stored.frame_count);
    }
    for (size_t k = 0; k < stored.frame_count; k++) {
        struct frame frame = {.id = take_u64(&stored.frames)};
        take_pose(reader, &stored.frames, dim, frame.placement);
        if (ledger)
            ledger->frames[k] = frame;
    }
    for (size_t i = 0; ledger && i < ledger->pose_count; i++)
        ledger->poses[i].frame = NONE;
    for (size_t k = 0; k < stored.pose_count; k++) {
        double work[POSE_MAX], odometry[POSE_MAX], home[POSE_MAX];
        struct vertex vertex = {.id = take_u64(&stored.poses)};
        uint32_t frame = take_u32(&stored.poses), flags = take_u32(&stored.poses);
        take_pose(reader, &stored.poses, dim, work);
        take_pose(reader, &stored.poses, dim, odometry);
        take_pose(reader, &stored.poses, dim, home);
        if (!reader_check(reader, frame == NONE || frame < stored.frame_count) || !ledger)
            continue;
        vertex.landmark = flags & FLAG_LANDMARK;
        size_t at = ledger_add_pose(ledger, &vertex);
        ledger->poses[at].frame = frame;
        ledger->poses[at].edition = editions_get(&ledger->editions, pose_name(vertex.id));
        ledger->poses[at].fixed = flags & FLAG_FIXED;
        ledger->poses[at].anchor = flags & FLAG_ANCHOR;
        copy_doubles(ledger->work + at * size, work, size);
        copy_doubles(ledger->odometry + at * size, odometry, size);
        copy_doubles(ledger->home + at * size, home, size);
    }
    while (stored.edges.size && reader_ok(reader)) {
        struct edge_record record;
        if (reader_check(reader, edge_record_take(&stored.edges, stored.form, dim, &record)) &&
            ledger)
            ledger_add_edge(ledger, &record);
    }
    return reader_ok(reader);
}

static void take_owners(struct ledger *ledger, struct bytes ranges)
{
    struct ownership owners = {0};
    while (ranges.size) {
        struct id_range range = range_take(&ranges);
        if (range.first <= range.last)
            ownership_add_if_free(&owners, range);
    }
    ledger_learn_owners(ledger, &owners);
    ownership_free(&owners);
}

static enum restoration restore_content(struct ledger *ledger, struct archive *archive,
                                        const char *team, uint32_t version, struct reader *reader,
                                        struct error *error)
{
    struct stored stored = {.form = version < 2 ? FORM_SHORT : FORM_WHOLE};
    if (!read_parts(reader, &stored) || !take_records(reader, stored, NULL) ||
        !stored_archive_check((size_t)stored.dim, stored.archive))
        return damaged(error, "its content is malformed");
    if (!is_ours(ledger, team, &stored, error))
        return SNAPSHOT_FOREIGN;

    take_owners(ledger, stored.owners);
    editions_raise_all(&ledger->editions, stored.editions);
    take_records(reader, stored, ledger);
    take_times(ledger, stored.times);
    if (archive) {
        stored_archive_restore(archive, stored.archive);
        archive_catch_up(archive, 0, 0);
    }
    /* The graph file has brought back what was removed of it, but the estimates are without that.
     */
    retractions_settle(ledger, archive);
    purge_ledger(ledger);
    ledger->upsets_solved = ledger->upsets;
    ledger->upsets += stored.upset;
    take_marks(ledger, stored.marks);
    for (size_t k = 0; k < LESSER(stored.left_out_count, ROBOT_LIMIT); k++)
        ledger_set_left_out(ledger, take_u32(&stored.left_out), true);
    ledger->round = stored.round;
    ledger->start_rounds = stored.start_rounds;
    ledger->estimated = stored.frame_count > 0;
    return RESTORED;
}

enum restoration snapshot_restore(struct ledger *ledger, struct archive *archive, const char *team,
                                  struct bytes snapshot, struct error *error)
{
    if (snapshot.size < HEADER_SIZE || memcmp(snapshot.data, magic, sizeof magic) != 0)
        return damaged(error, "it has no header");
    struct bytes rest = {snapshot.data + sizeof magic, snapshot.size - sizeof magic};
    uint32_t version = take_u32(&rest);
    if (take_u32(&rest) != checksum(snapshot))
        return damaged(error, "its checksum is wrong");
    if (version > SNAPSHOT_VERSION) {
        error_set(error, ERROR_INPUT,
                  "the snapshot has format version %u, from a newer release; this one reads up to "
                  "version %d",
                  version, SNAPSHOT_VERSION);
        return SNAPSHOT_FOREIGN;
    }
    struct decoder decoder = {0};
    struct reader reader = decoder_open(&decoder, rest);
    enum restoration restoration = restore_content(ledger, archive, team, version, &reader, error);
    decoder_free(&decoder);
    return restoration;
}
