#include "store/reckoning.h"

static bool find_estimate(const struct archive *archive, uint32_t pose, double *out)
{
    uint32_t own = idmap_find(&archive->ledger->pose_index, archive->atlas.poses[pose].id);
    if (own == NONE)
        return atlas_placed_pose(&archive->atlas, pose, out);
    ledger_placed_pose(archive->ledger, own, out);
    return true;
}

/* False if the pose has to be reached from the one that it follows. */
static bool find_start(const struct reckoning *reckoning, uint32_t pose, double *out)
{
    const struct archive *archive = reckoning->archive;
    const struct atlas_pose *known = &archive->atlas.poses[pose];
    size_t dim = archive->atlas.dim;
    if (find_estimate(archive, pose, out))
        return true;
    if (reckoning->chained[pose])
        copy_doubles(out, reckoning->poses + pose * pose_size(dim), pose_size(dim));
    else if (known->follows != NONE)
        return false;
    else if (known->note.log == NONE)
        pose_identity(dim, out);
    else {
        struct record note = archive_record(archive, known->note);
        pose_from_coordinates(dim, note.vertex.value, out);
    }
    return true;
}

static void chain(struct reckoning *reckoning, uint32_t pose, double *out)
{
    const struct atlas *atlas = &reckoning->archive->atlas;
    size_t dim = atlas->dim, size = pose_size(dim), length = 0;
    while (!find_start(reckoning, pose, out)) {
        const struct atlas_edge *edge = &atlas->edges[atlas->poses[pose].follows];
        reckoning->path[length++] = pose;
        pose = pose == edge->to ? edge->from : edge->to;
    }
    while (length) {
        pose = reckoning->path[--length];
        const struct atlas_edge *edge = &atlas->edges[atlas->poses[pose].follows];
        struct record record = archive_record(reckoning->archive, edge->shelf);
        double forward[POSE_MAX], backward[POSE_MAX], *value = reckoning->poses + pose * size;
        pose_from_coordinates(dim, record.edge.edge.measured, forward);
        pose_invert(dim, forward, backward);
        pose_compose(dim, out, pose == edge->to ? forward : backward, value);
        copy_doubles(out, value, size);
        reckoning->chained[pose] = true;
    }
}

enum basis reckoning_pose(struct reckoning *reckoning, uint32_t pose, double *out)
{
    const struct atlas *atlas = &reckoning->archive->atlas;
    const struct atlas_pose *known = &atlas->poses[pose];
    if (!known->known)
        return BASIS_NONE;
    if (find_estimate(reckoning->archive, pose, out))
        return BASIS_ESTIMATE;
    if (known->landmark && known->follows == NONE && known->note.log == NONE)
        return BASIS_NONE;
    if (!reckoning->chained) {
        reckoning->chained = NEW(bool, atlas->pose_count);
        reckoning->poses = NEW(double, (atlas->pose_count * pose_size(atlas->dim)));
        reckoning->path = NEW(uint32_t, atlas->pose_count);
    }
    chain(reckoning, pose, out);
    return BASIS_ODOMETRY;
}

void reckoning_free(struct reckoning *reckoning)
{
    free(reckoning->chained);
    free(reckoning->poses);
    free(reckoning->path);
}
