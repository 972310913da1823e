#include "daemon/ties.h"

#include "base/random.h"

static bool has_team_mates(const struct ledger *ledger)
{
    for (size_t k = 0; k < ledger->ownership.count; k++)
        if (ledger->ownership.ranges[k].robot != ledger->robot)
            return true;
    return false;
}

static bool leads_out_of(const struct ledger *ledger, uint32_t e, uint32_t frame)
{
    const struct entry *entry = &ledger->entries[e];
    return entry_ready(entry) && entry_counts(entry) &&
           ledger->poses[LESSER(entry->i, entry->j)].frame == frame;
}

/* Each connected component has a frame of its own in the ledger, from the run that found it. */
bool ties_hold_own(struct ties *ties, const struct digest *digest, const struct ledger *ledger,
                   uint32_t pose)
{
    uint32_t frame = ledger->poses[pose].frame;
    if (frame == NONE)
        return false;
    if (ledger->frames[frame].id == FRAME_OF_WORLD)
        return true;
    if (!has_team_mates(ledger))
        return frame == ledger->poses[0].frame;
    /* Clients poll, so the edge that was found is tried first, and no vain search is repeated. */
    if (ties->found && leads_out_of(ledger, ties->entry, frame))
        return true;
    uint64_t search = hash_mix(hash_mix(ledger->frames[frame].id ^ frame) ^ ledger->round);
    if (!ties->found && ties->searched == search)
        return false;
    *ties = (struct ties){.searched = search};
    for (size_t k = digest->shared.count; k-- > 0 && !ties->found;) {
        ties->entry = digest->shared.items[k];
        ties->found = leads_out_of(ledger, ties->entry, frame);
    }
    return ties->found;
}

bool ties_hold_other(const struct archive *archive, uint32_t pose)
{
    const struct ledger *ledger = archive->ledger;
    uint32_t frame = archive->atlas.poses[pose].frame;
    uint32_t own = ledger->latest == NONE ? NONE : ledger->poses[ledger->latest].frame;
    if (frame == NONE)
        return false;
    uint64_t id = archive->atlas.frames[frame].id;
    return id == FRAME_OF_WORLD || (own != NONE && id == ledger->frames[own].id);
}
