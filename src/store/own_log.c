#include "store/own_log.h"

#include "base/random.h"

enum { AMENDMENTS_A_RECORD = 256 };

/* Each log says whose poses it speaks of, so that it can be read without any other. */
static void open_own_log(struct archive *archive)
{
    const struct ledger *ledger = archive->ledger;
    if (archive->logs[archive->live].records.size)
        return;
    for (size_t k = 0; k < ledger->ownership.count; k++) {
        struct id_range range = ledger->ownership.ranges[k];
        if (range.robot == ledger->robot)
            archive_put_own(archive, &(struct record){RECORD_OWNS, range.first, range.last});
    }
}

static void log_entry(struct archive *archive, const struct entry *entry)
{
    open_own_log(archive);
    archive_put_own(archive, &(struct record){.kind = RECORD_EDGE,
                                              .edge = ledger_edge_record(archive->ledger, entry)});
}

void archive_note_pose(struct archive *archive, size_t pose, const double *value)
{
    const struct own_pose *own = &archive->ledger->poses[pose];
    size_t dim = archive->atlas.dim;
    uint32_t at = atlas_pose(&archive->atlas, own->id);
    struct atlas_pose known = archive->atlas.poses[at];
    struct record record = {
        .kind = RECORD_POSE,
        .vertex = {.id = own->id, .fixed = own->fixed, .landmark = own->landmark}};
    pose_to_coordinates(dim, value, record.vertex.value);
    if (!coordinates_check(dim, record.vertex.value, &(struct error){0}))
        return;
    if (known.note.log != NONE) {
        double noted[POSE_MAX];
        struct record last = archive_record(archive, known.note);
        pose_from_coordinates(dim, last.vertex.value, noted);
        if (known.fixed == own->fixed && pose_distance(dim, noted, value, 1e6, 1) < 1e-14)
            return;
        record.edition = known.edition + 1;
    }
    open_own_log(archive);
    archive_put_own(archive, &record);
    archive->ledger->changes += record.edition > 0;
}

/* A pose needs no record of its own if it follows a lower one, for then it places no component. */
static void log_value(struct archive *archive, size_t at)
{
    const struct ledger *ledger = archive->ledger;
    const struct own_pose *pose = &ledger->poses[at];
    const struct entry *follows = pose->follows == NONE ? NULL : &ledger->entries[pose->follows];
    uint32_t indexed = atlas_pose(&archive->atlas, pose->id);
    const struct atlas_pose *known = &archive->atlas.poses[indexed];
    if (known->known && (known->fixed || !pose->fixed))
        return;
    if (follows && !pose->fixed && pose->id == GREATER(follows->edge.from, follows->edge.to))
        log_entry(archive, follows);
    else
        archive_note_pose(archive, at, ledger->odometry + at * pose_size(ledger->dim));
}

static void log_pose(struct archive *archive, size_t at)
{
    const struct own_pose *pose = &archive->ledger->poses[at];
    if (pose_is_forgotten(&archive->ledger->editions, pose->id))
        return;
    log_value(archive, at);
    uint32_t indexed = atlas_pose(&archive->atlas, pose->id);
    if (!pose->timed || archive->atlas.poses[indexed].timed)
        return;
    open_own_log(archive);
    archive_put_own(archive, &(struct record){RECORD_TIME, .vertex = {pose->id, .timed = true,
                                                                      .time = pose->time}});
}

void archive_catch_up(struct archive *archive, size_t first_pose, size_t first_entry)
{
    const struct ledger *ledger = archive->ledger;
    for (size_t i = first_pose; i < ledger->pose_count; i++)
        log_pose(archive, i);
    for (size_t e = first_entry; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (entry_is_offerable(entry) && idmap_find(&archive->atlas.edge_index, entry->key) == NONE)
            log_entry(archive, entry);
    }
}

void archive_log_batch(struct archive *archive, const struct graph *batch, size_t first_pose,
                       size_t first_entry)
{
    for (size_t i = 0; i < batch->vertex_count; i++) {
        uint32_t at = idmap_find(&archive->ledger->pose_index, batch->vertices[i].id);
        if (at < first_pose)
            log_pose(archive, at);
    }
    /* A forgotten pose that a new edge has brought back may place a component again. */
    for (size_t i = first_pose; i < archive->ledger->pose_count; i++)
        if (pose_is_forgotten(&archive->ledger->editions, archive->ledger->poses[i].id))
            log_value(archive, i);
    archive_catch_up(archive, first_pose, first_entry);
}

static void begin_live_log(struct archive *archive, uint64_t seed)
{
    uint32_t robot = archive->ledger->robot;
    uint64_t generation = hash_mix(~seed);
    archive->live = archive_add_log(archive, robot, generation);
    archive->logs[archive->live].own = true;
    idmap_claim(&archive->log_index, log_name(robot, generation), archive->live);
}

void archive_follow_editions(struct archive *archive)
{
    const struct editions *editions = &archive->ledger->editions;
    struct buffer raised = {0}, unlogged = {0};
    archive_void_logs(archive);
    if (archive->logs[archive->live].forgotten)
        begin_live_log(archive, archive->logs[archive->live].generation);
    while (archive->editions_seen < editions->count) {
        raised.size = unlogged.size = 0;
        archive->editions_seen =
            editions_list(editions, archive->editions_seen, AMENDMENTS_A_RECORD, &raised);
        editions_sift(&archive->logged, bytes_of(&raised), &unlogged);
        if (!unlogged.size)
            continue;
        open_own_log(archive);
        archive_put_own(archive,
                        &(struct record){RECORD_AMENDMENTS, .amendments = bytes_of(&unlogged)});
    }
    buffer_free(&raised);
    buffer_free(&unlogged);
}

static uint64_t hash_log(struct bytes log)
{
    uint64_t hash = log.size;
    while (log.size)
        hash = hash_mix(hash ^ take_u32(&log));
    return hash;
}

void archive_init(struct archive *archive, struct ledger *ledger, uint64_t seed, uint64_t limit)
{
    *archive = (struct archive){.ledger = ledger, .atlas.dim = ledger->dim, .limit = limit};
    uint32_t given = archive->live = archive_add_log(archive, ledger->robot, 0);
    archive_catch_up(archive, 0, 0);
    uint64_t generation = hash_log(bytes_of(&archive->logs[given].records));
    archive->logs[given].generation = generation;
    idmap_claim(&archive->log_index, log_name(ledger->robot, generation), given);
    archive->logs[given].own = true;
    begin_live_log(archive, seed);
}
