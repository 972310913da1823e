#include "store/merged.h"

struct builder {
    struct merged *merged;
    const struct archive *archive;
    const struct stand_ins *stand_ins;
    uint32_t *place;  /* of each pose of the atlas in the merged ledger, if it is stood in for */
    uint32_t *frames; /* likewise, of each frame */
    size_t frame_capacity;
};

bool merged_has_absent(const struct archive *archive, const struct attendance *attendance)
{
    for (size_t i = 0; i < archive->atlas.pose_count; i++)
        if (archive_is_absent(archive, i, attendance))
            return true;
    return false;
}

/* A copy of the first `count` items, with room for `room`. */
static void *clone_with_room(const void *items, size_t count, size_t room, size_t size)
{
    void *clone = memory_new(room, size);
    if (items && count)
        memcpy(clone, items, count * size);
    return clone;
}

static void clone_ledger(struct ledger *clone, const struct ledger *own, size_t more_poses,
                         size_t more_entries)
{
    size_t size = pose_size(own->dim), pose = size * sizeof(double);
    size_t poses = own->pose_count + more_poses, entries = own->entry_count + more_entries;
    size_t information = information_size(own->dim) * sizeof(double);
    size_t midpoints = LESSER(own->midpoint_capacity / size, own->entry_count);
    *clone = (struct ledger){
        .dim = own->dim,
        .robot = own->robot,
        .poses = clone_with_room(own->poses, own->pose_count, poses, sizeof *own->poses),
        .pose_count = own->pose_count,
        .work = clone_with_room(own->work, own->pose_count, poses, pose),
        .odometry = clone_with_room(own->odometry, own->pose_count, poses, pose),
        .home = clone_with_room(own->home, own->pose_count, poses, pose),
        .entries = clone_with_room(own->entries, own->entry_count, entries, sizeof *own->entries),
        .entry_count = own->entry_count,
        .information = clone_with_room(own->information, own->entry_count, entries, information),
        .midpoints = clone_with_room(own->midpoints, midpoints, midpoints, pose),
        .midpoint_capacity = midpoints * size,
        .frames =
            clone_with_room(own->frames, own->frame_count, own->frame_count, sizeof *own->frames),
        .frame_count = own->frame_count,
        .estimated = own->estimated,
        .round = own->round,
        .start_rounds = own->start_rounds};
    for (size_t k = 0; k < own->ownership.count; k++)
        ownership_add_if_free(&clone->ownership, own->ownership.ranges[k]);
    for (size_t k = 0; k < own->left_out_count; k++)
        ledger_set_left_out(clone, own->left_out[k], true);
}

/* Every robot that holds the same logs then places a component in the same way. */
static void go_by_note(const struct builder *builder, size_t pose, uint32_t in_atlas)
{
    struct ledger *ledger = &builder->merged->ledger;
    size_t size = pose_size(ledger->dim);
    if (in_atlas == NONE || builder->archive->atlas.poses[in_atlas].note.log == NONE)
        return;
    struct record note =
        archive_record(builder->archive, builder->archive->atlas.poses[in_atlas].note);
    ledger->poses[pose].anchor = true;
    pose_from_coordinates(ledger->dim, note.vertex.value, ledger->home + pose * size);
    if (pose >= builder->merged->own_poses)
        copy_doubles(ledger->odometry + pose * size, ledger->home + pose * size, size);
}

static uint32_t add_frame(struct builder *builder, uint32_t in_atlas)
{
    struct ledger *ledger = &builder->merged->ledger;
    if (builder->frames[in_atlas] == NONE) {
        builder->frames[in_atlas] = (uint32_t)ledger->frame_count;
        *APPEND(ledger->frames, ledger->frame_count, builder->frame_capacity) =
            builder->archive->atlas.frames[in_atlas];
    }
    return builder->frames[in_atlas];
}

static void add_pose(struct builder *builder, uint32_t in_atlas)
{
    struct merged *merged = builder->merged;
    struct ledger *ledger = &merged->ledger;
    const struct atlas *atlas = &builder->archive->atlas;
    const struct atlas_pose *pose = &atlas->poses[in_atlas];
    size_t size = pose_size(ledger->dim), at = ledger->pose_count++;
    ledger->poses[at] =
        (struct own_pose){.id = pose->id,
                          .frame = pose->current ? add_frame(builder, pose->frame) : NONE,
                          .follows = NONE,
                          .fixed = pose->fixed,
                          .landmark = pose->landmark};
    copy_doubles(ledger->work + at * size, atlas_work(atlas, in_atlas), size);
    pose_identity(ledger->dim, ledger->odometry + at * size);
    pose_identity(ledger->dim, ledger->home + at * size);
    go_by_note(builder, at, in_atlas);
    builder->place[in_atlas] = (uint32_t)at;
    merged->poses[at - merged->own_poses] = in_atlas;
}

/* At the holder, an own edge to an absent robot becomes an inner one. */
static void redirect_entry(const struct builder *builder, struct entry *entry)
{
    const struct stand_ins *stand_ins = builder->stand_ins;
    uint32_t robot = builder->merged->ledger.robot, *far = entry->i == NONE ? &entry->i : &entry->j;
    if (entry->peer == robot || !entry_is_offerable(entry))
        return;
    if (stand_ins->holder != robot) {
        if (idmap_find(&stand_ins->agreed, entry->key) != NONE) {
            builder->merged->missing = entry->peer;
            entry->peer = stand_ins->holder;
            entry->offered = entry->confirmed = true;
        }
        return;
    }
    uint32_t in_atlas = idmap_find(&builder->archive->atlas.pose_index,
                                   entry->i == NONE ? entry->edge.from : entry->edge.to);
    if (in_atlas != NONE && builder->place[in_atlas] != NONE) {
        *far = builder->place[in_atlas];
        builder->merged->missing = entry->peer;
        entry->peer = robot;
    }
}

static void add_edge(struct builder *builder, uint32_t in_atlas)
{
    struct merged *merged = builder->merged;
    struct ledger *ledger = &merged->ledger;
    const struct atlas_edge *edge = &builder->archive->atlas.edges[in_atlas];
    uint32_t i = builder->place[edge->from], j = builder->place[edge->to], peer = ledger->robot;
    if (edge->removed || (i == NONE && j == NONE))
        return;
    if (i == NONE || j == NONE) {
        peer = archive_owner(builder->archive, i == NONE ? edge->from : edge->to);
        if (idmap_find(&builder->stand_ins->agreed, edge->key) == NONE)
            return;
    }
    struct record record = archive_record(builder->archive, edge->shelf);
    size_t at = ledger->entry_count++, size = information_size(ledger->dim);
    ledger->entries[at] = (struct entry){.edge = record.edge.edge,
                                         .ordinal = record.edge.ordinal,
                                         .key = edge->key,
                                         .i = i,
                                         .j = j,
                                         .peer = peer,
                                         .has_information = record.edge.has_information,
                                         .offered = true,
                                         .confirmed = true,
                                         .seen = edge->seen,
                                         .rejected = edge->rejected};
    copy_doubles(ledger->information + at * size, record.edge.information, size);
    merged->edges[at - merged->own_entries] = in_atlas;
}

void merged_build(struct merged *merged, const struct archive *archive,
                  const struct stand_ins *stand_ins, const struct attendance *attendance)
{
    const struct ledger *own = archive->ledger;
    const struct atlas *atlas = &archive->atlas;
    bool holding = stand_ins->holder == own->robot;
    size_t poses = holding ? atlas->pose_count : 0, edges = holding ? atlas->edge_count : 0;
    struct builder builder = {.merged = merged,
                              .archive = archive,
                              .stand_ins = stand_ins,
                              .place = new_indices(poses),
                              .frames = new_indices(atlas->frame_count),
                              .frame_capacity = own->frame_count};
    *merged = (struct merged){.own_poses = own->pose_count,
                              .own_entries = own->entry_count,
                              .poses = NEW(uint32_t, poses),
                              .edges = NEW(uint32_t, edges),
                              .missing = NONE,
                              .atlas_edges = atlas->edge_count};
    clone_ledger(&merged->ledger, own, poses, edges);
    for (size_t i = 0; stand_ins->tied && i < own->pose_count; i++)
        go_by_note(&builder, i, idmap_find(&atlas->pose_index, own->poses[i].id));
    for (uint32_t i = 0; i < poses; i++)
        if (archive_is_absent(archive, i, attendance))
            add_pose(&builder, i);
    for (size_t e = 0; e < own->entry_count; e++)
        redirect_entry(&builder, &merged->ledger.entries[e]);
    for (uint32_t e = 0; e < edges; e++)
        add_edge(&builder, e);
    free(builder.place);
    free(builder.frames);
}

void merged_free(struct merged *merged)
{
    ledger_free(&merged->ledger);
    free(merged->poses);
    free(merged->edges);
}

void merged_return_marks(const struct merged *merged, struct archive *archive, uint64_t run,
                         bool first)
{
    const struct ledger *ledger = &merged->ledger;
    struct ledger *own = archive->ledger;
    size_t size = pose_size(ledger->dim);
    for (size_t e = 0; e < own->entry_count; e++) {
        struct entry *entry = &own->entries[e];
        entry->has_midpoint = e < merged->own_entries && ledger->entries[e].has_midpoint;
        if (e >= merged->own_entries)
            continue;
        entry->seen = ledger->entries[e].seen;
        entry->rejected = ledger->entries[e].rejected;
        if (entry->has_midpoint) {
            RESERVE(own->midpoints, own->midpoint_capacity, own->entry_count * size);
            copy_doubles(own->midpoints + e * size, ledger->midpoints + e * size, size);
        }
    }
    for (size_t e = merged->own_entries; e < ledger->entry_count; e++) {
        struct atlas_edge *edge = &archive->atlas.edges[merged->edges[e - merged->own_entries]];
        edge->run = run;
        edge->seen = ledger->entries[e].seen;
        edge->rejected = ledger->entries[e].rejected;
    }
    if (!first)
        return;
    own->left_out_count = 0;
    for (size_t k = 0; k < ledger->left_out_count; k++)
        ledger_set_left_out(own, ledger->left_out[k], true);
}

void merged_return_poses(const struct merged *merged, struct archive *archive, uint64_t run)
{
    const struct ledger *ledger = &merged->ledger;
    struct ledger *own = archive->ledger;
    size_t size = pose_size(ledger->dim);
    free(own->frames);
    own->frames = memory_clone(ledger->frames, ledger->frame_count, sizeof *own->frames);
    own->frame_count = ledger->frame_count;
    for (size_t i = 0; i < merged->own_poses; i++) {
        own->poses[i].frame = ledger->poses[i].frame;
        own->poses[i].anchor = ledger->poses[i].anchor;
        copy_doubles(own->work + i * size, ledger->work + i * size, size);
        copy_doubles(own->home + i * size, ledger->home + i * size, size);
    }
    ledger_extend_estimates(own, merged->own_poses);
    own->estimated = true;
    own->changes++;
    for (size_t i = merged->own_poses; i < ledger->pose_count; i++)
        atlas_estimate(&archive->atlas, merged->poses[i - merged->own_poses],
                       &ledger->frames[ledger->poses[i].frame], ledger->work + i * size, run);
    archive_extend_estimates(archive, merged->atlas_edges);
}
