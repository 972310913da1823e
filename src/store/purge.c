#include "store/purge.h"

static void move_item(double *items, size_t size, size_t from, size_t to)
{
    memmove(items + to * size, items + from * size, size * sizeof *items);
}

/* Marks the poses that the entries still need, and notes where each entry has gone. */
static void purge_entries(struct ledger *ledger, uint32_t *moved, bool *needed)
{
    size_t kept = 0, given = 0;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        struct entry entry = ledger->entries[e];
        bool in_use = !entry.removed || entry.offered;
        if (!in_use && !entry.confirmed)
            continue;
        if (in_use && entry.i != NONE)
            needed[entry.i] = true;
        if (in_use && entry.j != NONE)
            needed[entry.j] = true;
        if (!in_use)
            entry.seen = entry.rejected = entry.has_midpoint = false;
        move_item(ledger->information, information_size(ledger->dim), e, kept);
        if (entry.has_midpoint)
            move_item(ledger->midpoints, pose_size(ledger->dim), e, kept);
        given += e < ledger->given_edges;
        moved[e] = (uint32_t)kept;
        ledger->entries[kept++] = entry;
    }
    ledger->entry_count = kept;
    ledger->given_edges = given;
}

static void purge_poses(struct ledger *ledger, const uint32_t *moved, const bool *needed)
{
    double *arrays[] = {ledger->work, ledger->odometry, ledger->home};
    size_t kept = 0;
    for (size_t i = 0; i < ledger->pose_count; i++) {
        struct own_pose pose = ledger->poses[i];
        if (!needed[i] && pose_is_forgotten(&ledger->editions, pose.id))
            continue;
        if (pose.follows != NONE)
            pose.follows = moved[pose.follows];
        for (size_t k = 0; k < COUNT_OF(arrays); k++)
            move_item(arrays[k], pose_size(ledger->dim), i, kept);
        ledger->poses[kept++] = pose;
    }
    ledger->pose_count = kept;
}

bool purge_ledger(struct ledger *ledger)
{
    size_t before = ledger->entry_count + ledger->pose_count;
    if (!ledger->purge_due)
        return false;
    ledger->purge_due = false;
    uint32_t *moved = new_indices(ledger->entry_count);
    bool *needed = NEW(bool, ledger->pose_count);
    purge_entries(ledger, moved, needed);
    purge_poses(ledger, moved, needed);
    free(moved);
    free(needed);
    if (ledger->entry_count + ledger->pose_count == before)
        return false;
    ledger_reindex(ledger);
    ledger->upheavals++;
    ledger->changes++;
    return true;
}
