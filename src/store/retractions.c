#include "store/retractions.h"

struct settling {
    struct ledger *ledger;
    struct archive *archive;
    bool lost, regained; /* some edge or pose */
    uint32_t *back;      /* the edges of the atlas that have been added again */
    size_t back_count, back_capacity;
};

static void note_change(struct settling *settling, bool gone)
{
    settling->lost |= gone;
    settling->regained |= !gone;
}

static void mark_entries(struct settling *settling)
{
    struct ledger *ledger = settling->ledger;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        struct entry *entry = &ledger->entries[e];
        bool removed =
            edge_is_removed(&ledger->editions, ledger->dim, &entry->edge, entry->ordinal);
        if (removed == entry->removed)
            continue;
        entry->removed = removed;
        ledger->purge_due |= removed;
        entry->seen = entry->rejected = false;
        note_change(settling, removed);
    }
}

static void mark_own_poses(struct settling *settling)
{
    struct ledger *ledger = settling->ledger;
    for (size_t i = 0; i < ledger->pose_count; i++) {
        struct own_pose *pose = &ledger->poses[i];
        uint32_t edition = editions_get(&ledger->editions, pose_name(pose->id));
        if (pose->follows != NONE && ledger->entries[pose->follows].removed)
            pose->follows = NONE;
        ledger->purge_due |= edition_is_void(edition);
        if (edition_is_void(edition) && pose->edition < edition) {
            pose->edition = edition;
            note_change(settling, true);
        }
    }
}

/* Sets `held` for the poses that an edge still ends at. */
static void mark_edges(struct settling *settling, bool *held)
{
    struct atlas *atlas = &settling->archive->atlas;
    for (size_t e = 0; e < atlas->edge_count; e++) {
        struct atlas_edge *edge = &atlas->edges[e];
        bool removed = editions_void(&settling->ledger->editions, edge->name);
        held[edge->from] |= !removed;
        held[edge->to] |= !removed;
        if (removed == edge->removed)
            continue;
        edge->removed = removed;
        edge->seen = edge->rejected = false;
        note_change(settling, removed);
        if (!removed)
            *APPEND(settling->back, settling->back_count, settling->back_capacity) = (uint32_t)e;
    }
}

static void mark_poses(struct settling *settling, const bool *held)
{
    struct atlas *atlas = &settling->archive->atlas;
    for (size_t i = 0; i < atlas->pose_count; i++) {
        struct atlas_pose *pose = &atlas->poses[i];
        bool known =
            pose->told && (held[i] || !pose_is_forgotten(&settling->ledger->editions, pose->id));
        if (pose->follows != NONE && atlas->edges[pose->follows].removed)
            pose->follows = NONE;
        if (known == pose->known)
            continue;
        pose->known = known;
        pose->frame = NONE;
        pose->current = false;
        note_change(settling, !known);
    }
}

/*
 * An own pose that is back must be in the ledger. One that no longer follows another may now place
 * a component, so the others need its value.
 */
static void restate_own_pose(struct archive *archive, uint32_t at)
{
    struct ledger *ledger = archive->ledger;
    struct atlas_pose pose = archive->atlas.poses[at];
    if (idmap_find(&ledger->pose_index, pose.id) == NONE) {
        struct vertex vertex = {.id = pose.id, .value[6] = 1, .landmark = pose.landmark};
        if (pose.note.log != NONE)
            vertex = archive_record(archive, pose.note).vertex;
        ledger_add_pose(ledger, &vertex);
        ledger_take_time(ledger, &(struct vertex){pose.id, .timed = pose.timed, .time = pose.time});
    }
    if (pose.follows != NONE || pose.note.log != NONE || pose.landmark)
        return;
    double value[POSE_MAX];
    uint32_t own = idmap_find(&ledger->pose_index, pose.id);
    ledger_placed_pose(ledger, own, value);
    archive_note_pose(archive, own, value);
}

/* The ledger has purged such an edge, while the atlas has kept it. Its poses must be back first. */
static void restore_edge(struct archive *archive, const struct atlas_edge *edge)
{
    uint32_t robot = archive->ledger->robot;
    if (archive_owner(archive, edge->from) != robot && archive_owner(archive, edge->to) != robot)
        return;
    struct record record = archive_record(archive, edge->shelf);
    ledger_take_copy(archive->ledger, &record.edge, false);
}

static void mark_atlas(struct settling *settling)
{
    struct archive *archive = settling->archive;
    bool *held = NEW(bool, archive->atlas.pose_count);
    mark_edges(settling, held);
    mark_poses(settling, held);
    free(held);
    for (uint32_t i = 0; i < archive->atlas.pose_count; i++)
        if (archive->atlas.poses[i].known && archive_owner(archive, i) == settling->ledger->robot)
            restate_own_pose(archive, i);
    for (size_t k = 0; k < settling->back_count; k++)
        restore_edge(archive, &archive->atlas.edges[settling->back[k]]);
    free(settling->back);
}

bool retractions_settle(struct ledger *ledger, struct archive *archive)
{
    struct settling settling = {ledger, archive};
    if (ledger->settled == ledger->editions.count)
        return false;
    if (archive)
        archive_follow_editions(archive);
    ledger->settled = ledger->editions.count;
    ledger->changes++;
    mark_entries(&settling);
    mark_own_poses(&settling);
    if (archive)
        mark_atlas(&settling);
    if (!settling.lost && !settling.regained)
        return false;
    ledger->upheavals++;
    ledger->upsets += settling.lost;
    if (archive)
        archive->retractions++;
    return true;
}
