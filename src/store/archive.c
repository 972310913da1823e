#include "store/archive.h"

/* What one record has added to the atlas. */
struct novelty {
    bool fresh;       /* it was not there before */
    bool significant; /* it does more than lengthen a trajectory */
    uint32_t owners[2];
};

void archive_free(struct archive *archive)
{
    for (size_t k = 0; k < archive->log_count; k++)
        buffer_free(&archive->logs[k].records);
    free(archive->logs);
    idmap_free(&archive->log_index);
    idmap_free(&archive->early.lengths);
    idmap_free(&archive->early.rejected);
    editions_free(&archive->logged);
    atlas_free(&archive->atlas);
}

uint32_t archive_add_log(struct archive *archive, uint32_t origin, uint64_t generation)
{
    *APPEND(archive->logs, archive->log_count, archive->log_capacity) = (struct archived_log){
        .origin = origin,
        .generation = generation,
        .forgotten = editions_void(&archive->ledger->editions, log_name(origin, generation))};
    return (uint32_t)archive->log_count - 1;
}

uint32_t archive_log(struct archive *archive, uint32_t origin, uint64_t generation)
{
    uint32_t at = idmap_find(&archive->log_index, log_name(origin, generation));
    if (at != NONE)
        return at;
    if (archive->log_count >= LOG_COUNT_LIMIT) {
        archive->full = true;
        return NONE;
    }
    return idmap_claim(&archive->log_index, log_name(origin, generation),
                       archive_add_log(archive, origin, generation));
}

struct record archive_record(const struct archive *archive, struct shelf shelf)
{
    const struct buffer *log = &archive->logs[shelf.log].records;
    struct record record = {0};
    record_take(&(struct bytes){log->data + shelf.offset, log->size - shelf.offset},
                archive->atlas.dim, &record);
    return record;
}

/* The configuration and the team's roster go before a log, which may be old. */
static struct novelty index_range(struct archive *archive, struct id_range range)
{
    struct ledger *ledger = archive->ledger;
    struct ownership owners = {0};
    for (size_t k = 0; k < ledger->ownership.count; k++)
        ownership_add_if_free(&owners, ledger->ownership.ranges[k]);
    if (ownership_add_if_free(&owners, range))
        ledger_learn_owners(ledger, &owners);
    ownership_free(&owners);
    return (struct novelty){0};
}

/* Two editions of one number come from a robot that has lost its disk. Any fixed order will do. */
static bool supersedes(const struct archive *archive, const struct record *record,
                       struct shelf shelf, const struct atlas_pose *pose)
{
    if (pose->note.log == NONE || record->vertex.fixed != pose->fixed)
        return pose->note.log == NONE || record->vertex.fixed;
    if (record->edition != pose->edition)
        return record->edition > pose->edition;
    return archive->logs[shelf.log].generation > archive->logs[pose->note.log].generation;
}

static struct novelty index_pose(struct archive *archive, const struct record *record,
                                 struct shelf shelf)
{
    struct atlas *atlas = &archive->atlas;
    uint32_t origin = archive->logs[shelf.log].origin;
    if (ownership_find(&archive->ledger->ownership, record->vertex.id) != origin)
        return (struct novelty){0};
    uint32_t at = atlas_pose(atlas, record->vertex.id);
    struct atlas_pose *pose = &atlas->poses[at];
    pose->told = true;
    if (archive->logs[shelf.log].forgotten || !supersedes(archive, record, shelf, pose))
        return (struct novelty){0};
    pose->known |= !pose_is_forgotten(&archive->ledger->editions, pose->id);
    pose->note = shelf;
    pose->edition = record->edition;
    pose->fixed = record->vertex.fixed;
    pose->landmark = record->vertex.landmark;
    return (struct novelty){true, true, {origin, origin}};
}

static struct novelty index_time(struct archive *archive, const struct vertex *vertex,
                                 const struct archived_log *log)
{
    if (!vertex->timed || log->forgotten ||
        ownership_find(&archive->ledger->ownership, vertex->id) != log->origin)
        return (struct novelty){0};
    uint32_t at = atlas_pose(&archive->atlas, vertex->id);
    struct atlas_pose *pose = &archive->atlas.poses[at];
    if (pose->timed)
        return (struct novelty){0};
    pose->timed = true;
    pose->time = vertex->time;
    return (struct novelty){true, false, {log->origin, log->origin}};
}

static void follow_edge(struct archive *archive, uint32_t pose, const struct edge *edge)
{
    struct atlas *atlas = &archive->atlas;
    const struct atlas_edge *ends = &atlas->edges[atlas->poses[pose].follows];
    double forward[POSE_MAX], backward[POSE_MAX];
    pose_from_coordinates(atlas->dim, edge->measured, forward);
    pose_invert(atlas->dim, forward, backward);
    if (pose == ends->to)
        atlas_follow(atlas, pose, ends->from, forward);
    else
        atlas_follow(atlas, pose, ends->to, backward);
}

void archive_extend_estimates(struct archive *archive, size_t first)
{
    const struct atlas *atlas = &archive->atlas;
    for (size_t e = first; e < atlas->edge_count; e++) {
        const struct atlas_edge *edge = &atlas->edges[e];
        uint32_t pose = atlas->poses[edge->to].follows == e ? edge->to : edge->from;
        if (atlas->poses[pose].follows != e)
            continue;
        struct record record = archive_record(archive, edge->shelf);
        follow_edge(archive, pose, &record.edge.edge);
    }
}

/* Robots that read one file on unlike machines each log their own form of a shared edge. */
static uint32_t find_edge(struct archive *archive, const struct edge_record *record, bool shared)
{
    struct atlas *atlas = &archive->atlas;
    uint64_t key = edge_key(atlas->dim, &record->edge, record->ordinal);
    uint32_t at = idmap_find(&atlas->edge_index, key);
    if (at != NONE)
        return at;
    at = (uint32_t)atlas->edge_count;
    if (shared && atlas->dim == 3) {
        uint32_t twin =
            idmap_claim(&atlas->twin_index, edge_rough_key(3, &record->edge, record->ordinal), at);
        struct record other = {0};
        if (twin != at)
            other = archive_record(archive, atlas->edges[twin].shelf);
        if (twin != at && edges_are_twins(&record->edge, &other.edge.edge))
            at = twin;
    }
    return idmap_claim(&atlas->edge_index, key, at);
}

/* Returns whether the pose was unknown. A sighting tells of a landmark, whoever owns that. */
static bool learn_of_pose(struct archive *archive, uint32_t at, bool told, bool landmark,
                          bool removed)
{
    struct atlas_pose *pose = &archive->atlas.poses[at];
    pose->told |= told || landmark;
    if (pose->known || !pose->told ||
        (removed && pose_is_forgotten(&archive->ledger->editions, pose->id)))
        return false;
    pose->known = true;
    pose->landmark = landmark;
    return true;
}

/* To correct for an edge that the last run had would move the map off that run's optimum. */
static void take_early_verdict(struct archive *archive, struct atlas_edge *edge)
{
    const struct early_verdicts *early = &archive->early;
    const struct archived_log *log = &archive->logs[edge->shelf.log];
    const struct atlas_pose *poses = archive->atlas.poses;
    uint32_t length = idmap_find(&early->lengths, log_name(log->origin, log->generation));
    if (length == NONE || edge->shelf.offset >= length || poses[edge->from].run < early->run ||
        poses[edge->to].run < early->run)
        return;
    edge->run = early->run;
    edge->seen = true;
    edge->rejected = idmap_find(&early->rejected, edge->key) != NONE;
}

static struct novelty index_edge(struct archive *archive, const struct edge_record *record,
                                 struct shelf shelf)
{
    struct atlas *atlas = &archive->atlas;
    const struct edge *edge = &record->edge;
    uint32_t origin = archive->logs[shelf.log].origin;
    uint32_t from_owner = ownership_find(&archive->ledger->ownership, edge->from);
    uint32_t to_owner = ownership_find(&archive->ledger->ownership, edge->to);
    if (from_owner != origin && to_owner != origin)
        return (struct novelty){0};
    size_t named = atlas->pose_count;
    uint32_t at = find_edge(archive, record, from_owner != to_owner);
    uint32_t from = atlas_pose(atlas, edge->from), to = atlas_pose(atlas, edge->to);
    uint64_t name = edge_name(atlas->dim, edge, record->ordinal);
    bool removed = editions_void(&archive->ledger->editions, name);
    bool new_from = learn_of_pose(archive, from, from_owner == origin, false, removed);
    bool new_to =
        learn_of_pose(archive, to, to_owner == origin, edge->kind == EDGE_LANDMARK, removed);
    struct novelty novelty = {true, true, {from_owner, to_owner}};
    if (at < atlas->edge_count)
        return new_from || new_to ? novelty : (struct novelty){0};

    *APPEND(atlas->edges, atlas->edge_count, atlas->edge_capacity) = (struct atlas_edge){
        edge_key(atlas->dim, edge, record->ordinal), name, shelf, from, to, .removed = removed};
    take_early_verdict(archive, &atlas->edges[at]);
    novelty.significant = !removed || new_from || new_to;
    if (!removed && from_owner == to_owner && from != to && new_from != new_to) {
        uint32_t pose = new_to ? to : from;
        atlas->poses[pose].follows = at;
        atlas->edges[at].seen = true;
        if (!atlas->poses[pose].current)
            follow_edge(archive, pose, edge);
        /* If the pose had been named before, some edge was waiting for it. */
        novelty.significant = pose < named;
    }
    return novelty;
}

static void take_logged(struct archive *archive, struct amendment amendment)
{
    editions_raise(&archive->logged, amendment);
    editions_raise(&archive->ledger->editions, amendment);
}

/* Takes back what a record of a forgotten log tells, unless that has been added again. */
static void void_record(struct archive *archive, const struct record *record, uint32_t origin)
{
    const struct ownership *ownership = &archive->ledger->ownership;
    const struct edge *edge = &record->edge.edge;
    if (record->kind == RECORD_POSE && ownership_find(ownership, record->vertex.id) == origin)
        take_logged(archive, (struct amendment){pose_name(record->vertex.id), 1});
    if (record->kind != RECORD_EDGE || !edge_is_of_robot(ownership, edge, origin))
        return;
    take_logged(archive,
                (struct amendment){edge_name(archive->atlas.dim, edge, record->edge.ordinal), 1});
    const uint64_t ends[] = {edge->from, edge->to};
    for (size_t side = 0; side < 2; side++)
        if (ownership_find(ownership, ends[side]) == origin)
            take_logged(archive, (struct amendment){pose_name(ends[side]), 1});
}

static struct novelty index_record(struct archive *archive, const struct record *record,
                                   struct shelf shelf)
{
    uint32_t origin = archive->logs[shelf.log].origin;
    if (archive->logs[shelf.log].forgotten)
        void_record(archive, record, origin);
    if (record->kind == RECORD_AMENDMENTS) {
        struct bytes amendments = record->amendments;
        for (struct amendment amendment; amendment_take(&amendments, &amendment);)
            take_logged(archive, amendment);
    }
    if (record->kind == RECORD_OWNS)
        return index_range(archive, (struct id_range){record->first, record->last, origin});
    if (record->kind == RECORD_POSE)
        return index_pose(archive, record, shelf);
    if (record->kind == RECORD_TIME)
        return index_time(archive, &record->vertex, &archive->logs[shelf.log]);
    return record->kind == RECORD_EDGE ? index_edge(archive, &record->edge, shelf)
                                       : (struct novelty){0};
}

void archive_put_own(struct archive *archive, const struct record *record)
{
    struct buffer *log = &archive->logs[archive->live].records;
    struct shelf shelf = {archive->live, (uint32_t)log->size};
    record_put(log, archive->atlas.dim, record);
    index_record(archive, record, shelf);
    archive->additions++;
}

static void index_notes(struct archive *archive, uint32_t log)
{
    struct bytes all = bytes_of(&archive->logs[log].records), rest = all;
    while (rest.size) {
        struct shelf shelf = {log, (uint32_t)(all.size - rest.size)};
        struct record record;
        record_take(&rest, archive->atlas.dim, &record);
        if (archive->logs[log].forgotten)
            void_record(archive, &record, archive->logs[log].origin);
        else if (record.kind != RECORD_EDGE)
            index_record(archive, &record, shelf);
    }
}

/* What a forgotten log noted of a pose may have hidden what another log does. */
static void renew_notes(struct archive *archive, uint32_t origin)
{
    struct atlas *atlas = &archive->atlas;
    for (size_t i = 0; i < atlas->pose_count; i++) {
        struct atlas_pose *pose = &atlas->poses[i];
        if (archive_owner(archive, i) == origin) {
            pose->note.log = NONE;
            pose->fixed = pose->timed = false;
        }
    }
    for (uint32_t log = 0; log < archive->log_count; log++)
        if (archive->logs[log].origin == origin)
            index_notes(archive, log);
}

void archive_void_logs(struct archive *archive)
{
    struct idmap origins = {0};
    for (uint32_t k = 0; k < archive->log_count; k++) {
        struct archived_log *log = &archive->logs[k];
        if (!log->forgotten &&
            editions_void(&archive->ledger->editions, log_name(log->origin, log->generation))) {
            log->forgotten = true;
            idmap_claim(&origins, log->origin, k);
        }
    }
    for (uint32_t k = 0; k < archive->log_count; k++)
        if (idmap_find(&origins, archive->logs[k].origin) == k)
            renew_notes(archive, archive->logs[k].origin);
    idmap_free(&origins);
}

/* An earlier log of its own gives a robot its poses back too. Returns whether its optimum moves. */
static bool give_to_ledger(struct ledger *ledger, const struct record *record, bool own_origin)
{
    if (record->kind == RECORD_POSE)
        return ledger_recover_pose(ledger, &record->vertex);
    if (record->kind == RECORD_EDGE)
        return ledger_take_copy(ledger, &record->edge, own_origin);
    ledger_take_time(ledger, &record->vertex);
    return false;
}

void archive_append(struct archive *archive, uint32_t log, struct bytes records,
                    const struct attendance *attendance, struct effect *effect)
{
    struct ledger *ledger = archive->ledger;
    struct buffer *copy = &archive->logs[log].records;
    bool own_origin = archive->logs[log].origin == ledger->robot;
    size_t end = copy->size + records.size;
    if (archive->copied + records.size > archive->limit || end > LOG_SIZE_LIMIT) {
        archive->full = true;
        return;
    }
    buffer_add(copy, records.data, records.size);
    archive->copied += records.size;
    archive->additions++;
    ledger->changes++;
    while (records.size) {
        struct shelf shelf = {log, (uint32_t)(end - records.size)};
        struct record record;
        record_take(&records, ledger->dim, &record);
        struct novelty news = index_record(archive, &record, shelf);
        if (news.fresh && (news.owners[0] == ledger->robot || news.owners[1] == ledger->robot))
            effect->on_own |= give_to_ledger(ledger, &record, own_origin);
        for (size_t side = 0; news.significant && side < 2; side++)
            effect->on_absent |= !attendance->is_here(attendance->context, news.owners[side]);
    }
}
