#include "store/atlas.h"

void atlas_free(struct atlas *atlas)
{
    free(atlas->poses);
    free(atlas->work);
    idmap_free(&atlas->pose_index);
    free(atlas->edges);
    idmap_free(&atlas->edge_index);
    idmap_free(&atlas->twin_index);
    free(atlas->frames);
    *atlas = (struct atlas){0};
}

uint32_t atlas_pose(struct atlas *atlas, uint64_t id)
{
    size_t room = atlas->pose_capacity;
    uint32_t at = idmap_claim(&atlas->pose_index, id, (uint32_t)atlas->pose_count);
    if (at < atlas->pose_count)
        return at;
    *APPEND(atlas->poses, atlas->pose_count, atlas->pose_capacity) =
        (struct atlas_pose){.id = id, .note.log = NONE, .follows = NONE, .frame = NONE};
    if (atlas->pose_capacity != room)
        atlas->work = memory_resize(atlas->work, atlas->pose_capacity * pose_size(atlas->dim),
                                    sizeof(double));
    pose_identity(atlas->dim, atlas_work(atlas, at));
    return at;
}

/* Every run brings new placements, so frames that no pose is in any more must go. */
static void drop_unused_frames(struct atlas *atlas)
{
    uint32_t *moved = new_indices(atlas->frame_count), count = 0;
    for (size_t i = 0; i < atlas->pose_count; i++)
        if (atlas->poses[i].frame != NONE)
            moved[atlas->poses[i].frame] = 0;
    for (size_t k = 0; k < atlas->frame_count; k++)
        if (moved[k] != NONE) {
            atlas->frames[count] = atlas->frames[k];
            moved[k] = count++;
        }
    for (size_t i = 0; i < atlas->pose_count; i++)
        if (atlas->poses[i].frame != NONE)
            atlas->poses[i].frame = moved[atlas->poses[i].frame];
    atlas->frame_count = count;
    free(moved);
}

/* Estimates come frame by frame, so only the last one is worth a look. */
static uint32_t find_frame(struct atlas *atlas, const struct frame *frame)
{
    size_t count = atlas->frame_count;
    if (count && frames_equal(atlas->dim, &atlas->frames[count - 1], frame))
        return (uint32_t)count - 1;
    if (count == atlas->frame_capacity) {
        drop_unused_frames(atlas);
        RESERVE(atlas->frames, atlas->frame_capacity, 2 * atlas->frame_count + 16);
    }
    atlas->frames[atlas->frame_count] = *frame;
    return (uint32_t)atlas->frame_count++;
}

void atlas_estimate(struct atlas *atlas, uint32_t pose, const struct frame *frame,
                    const double *work, uint64_t run)
{
    uint32_t at = find_frame(atlas, frame);
    atlas->poses[pose].frame = at;
    atlas->poses[pose].run = run;
    atlas->poses[pose].current = true;
    copy_doubles(atlas_work(atlas, pose), work, pose_size(atlas->dim));
}

void atlas_follow(struct atlas *atlas, uint32_t pose, uint32_t earlier, const double *step)
{
    atlas->poses[pose].frame = atlas->poses[earlier].frame;
    atlas->poses[pose].run = atlas->poses[earlier].run;
    atlas->poses[pose].current = atlas->poses[earlier].current;
    pose_compose(atlas->dim, atlas_work(atlas, earlier), step, atlas_work(atlas, pose));
}

void atlas_outdate(struct atlas *atlas, uint64_t run)
{
    for (size_t i = 0; i < atlas->pose_count; i++)
        atlas->poses[i].current &= atlas->poses[i].run == run;
}

bool atlas_placed_pose(const struct atlas *atlas, size_t pose, double *out)
{
    uint32_t frame = atlas->poses[pose].frame;
    if (frame != NONE)
        pose_compose(atlas->dim, atlas->frames[frame].placement, atlas_work(atlas, pose), out);
    return frame != NONE;
}
