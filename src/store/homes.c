#include "store/homes.h"

#include "base/sets.h"
#include "store/own_log.h"

/* The pose that anchors each component: a FIX pose, or else the lowest. By the set's name. */
static uint32_t *find_anchors(const struct atlas *atlas)
{
    uint32_t *sets = sets_new(atlas->pose_count), *anchors = new_indices(atlas->pose_count);
    for (size_t e = 0; e < atlas->edge_count; e++) {
        const struct atlas_edge *edge = &atlas->edges[e];
        if (!edge->removed && atlas->poses[edge->from].known && atlas->poses[edge->to].known)
            sets_join(sets, edge->from, edge->to);
    }
    for (uint32_t i = 0; i < atlas->pose_count; i++) {
        const struct atlas_pose *pose = &atlas->poses[i];
        uint32_t *anchor = &anchors[sets_find(sets, i)];
        if (!pose->known || pose->landmark)
            continue;
        const struct atlas_pose *best = *anchor == NONE ? NULL : &atlas->poses[*anchor];
        if (!best || (pose->fixed != best->fixed ? pose->fixed : pose->id < best->id))
            *anchor = i;
    }
    free(sets);
    return anchors;
}

void homes_log(struct archive *archive)
{
    const struct ledger *ledger = archive->ledger;
    size_t count = archive->atlas.pose_count;
    uint32_t *anchors = find_anchors(&archive->atlas);
    for (size_t k = 0; k < count; k++) {
        if (anchors[k] == NONE)
            continue;
        uint32_t at = idmap_find(&ledger->pose_index, archive->atlas.poses[anchors[k]].id);
        const struct own_pose *pose = at == NONE ? NULL : &ledger->poses[at];
        if (!pose || pose->fixed || pose->frame == NONE ||
            ledger->frames[pose->frame].id == FRAME_OF_WORLD)
            continue;
        double placed[POSE_MAX];
        ledger_placed_pose(ledger, at, placed);
        /* An anchor's home is exact, while its estimate has rounding in it. */
        archive_note_pose(archive, at,
                          pose->anchor ? ledger->home + at * pose_size(ledger->dim) : placed);
    }
    free(anchors);
}
