#include "correct/mesh.h"

#include <assert.h>

void mesh_free(struct mesh *mesh)
{
    free(mesh->poses);
    free(mesh->earlier);
    free(mesh->roots);
    free(mesh->newly_tied);
    *mesh = (struct mesh){.archive = mesh->archive};
}

void mesh_update(struct mesh *mesh)
{
    const struct atlas *atlas = &mesh->archive->atlas;
    while (mesh->pose_count < atlas->pose_count) {
        if (atlas->poses[mesh->pose_count].follows == NONE)
            *APPEND(mesh->roots, mesh->root_count, mesh->root_capacity) =
                (uint32_t)mesh->pose_count;
        *APPEND(mesh->poses, mesh->pose_count, mesh->pose_capacity) =
            (struct mesh_pose){NONE, NONE};
    }
    for (uint32_t e = (uint32_t)mesh->edge_count; e < atlas->edge_count; e++) {
        struct mesh_pose *from = &mesh->poses[atlas->edges[e].from];
        struct mesh_pose *to = &mesh->poses[atlas->edges[e].to];
        *APPEND(mesh->earlier, mesh->edge_count, mesh->edge_capacity) =
            (struct index_pair){from->last_edge, to->last_edge};
        from->last_edge = to->last_edge = e;
    }
}

struct estimate mesh_estimate(const struct mesh *mesh, uint32_t pose)
{
    const struct ledger *ledger = mesh->archive->ledger;
    const struct atlas *atlas = &mesh->archive->atlas;
    const struct atlas_pose *known = &atlas->poses[pose];
    uint32_t own = idmap_find(&ledger->pose_index, known->id);
    if (own != NONE && ledger->poses[own].frame != NONE)
        return (struct estimate){ledger->work + own * pose_size(ledger->dim),
                                 &ledger->frames[ledger->poses[own].frame]};
    if (own == NONE && known->known && known->current && known->frame != NONE)
        return (struct estimate){atlas_work(atlas, pose), &atlas->frames[known->frame]};
    return (struct estimate){0};
}

struct entry *mesh_entry(const struct mesh *mesh, uint32_t edge)
{
    const struct ledger *ledger = mesh->archive->ledger;
    uint32_t at = idmap_find(&ledger->entry_index, mesh->archive->atlas.edges[edge].key);
    return at == NONE ? NULL : &ledger->entries[at];
}

bool mesh_is_rejected(const struct mesh *mesh, uint32_t edge)
{
    const struct entry *entry = mesh_entry(mesh, edge);
    return entry ? entry->rejected : mesh->archive->atlas.edges[edge].rejected;
}

uint32_t mesh_anchor(const struct mesh *mesh, const struct frame *frame)
{
    const struct atlas_pose *poses = mesh->archive->atlas.poses;
    uint32_t best = NONE;
    for (size_t k = 0; frame->id != FRAME_OF_WORLD && k < mesh->root_count; k++) {
        uint32_t root = mesh->roots[k];
        const struct frame *other = mesh_estimate(mesh, root).frame;
        if (!other || other->id != frame->id || poses[root].landmark)
            continue;
        if (poses[root].fixed)
            return NONE;
        if (best == NONE || poses[root].id < poses[best].id)
            best = root;
    }
    return best;
}

void mesh_tie(struct mesh *mesh, uint32_t edge)
{
    const struct atlas *atlas = &mesh->archive->atlas;
    const uint32_t ends[] = {atlas->edges[edge].from, atlas->edges[edge].to};
    mesh->newly_tied_count = 0;
    for (size_t side = 0; side < 2; side++)
        for (uint32_t pose = ends[side]; !mesh->poses[pose].tied;) {
            mesh->poses[pose].tied = true;
            *APPEND(mesh->newly_tied, mesh->newly_tied_count, mesh->newly_tied_capacity) = pose;
            if (atlas->poses[pose].follows != NONE)
                pose = mesh_far_end(mesh, pose, atlas->poses[pose].follows);
        }
}

void mesh_untie(struct mesh *mesh)
{
    while (mesh->newly_tied_count)
        mesh->poses[mesh->newly_tied[--mesh->newly_tied_count]].tied = false;
}

void mesh_untie_all(struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->pose_count; i++) {
        mesh->poses[i].tied = false;
        mesh->poses[i].softened = 0;
    }
}

/* The poses that are to move rigidly. */
struct train {
    uint32_t *poses;
    size_t count, capacity;
};

static void add_followers(const struct mesh *mesh, uint32_t pose, struct train *train)
{
    for (uint32_t e = mesh->poses[pose].last_edge; e != NONE; e = mesh_next(mesh, pose, e)) {
        uint32_t other = mesh_far_end(mesh, pose, e);
        const struct atlas_pose *follower = &mesh->archive->atlas.poses[other];
        if (follower->follows == e && !follower->fixed && !mesh->poses[other].tied)
            *APPEND(train->poses, train->count, train->capacity) = other;
    }
}

/* Unless the turn is made a true rotation again, rounding grows along a trajectory without bound.
 */
static void find_move(size_t dim, const double *before, const double *after, double *move)
{
    double back[POSE_MAX], turned[3];
    size_t t = rotation_size(dim);
    rotation_transpose(dim, before, back);
    rotation_multiply(dim, after, back, move);
    rotation_project(dim, move);
    rotate(dim, move, before + t, turned);
    subtract(dim, after + t, turned, move + t);
}

void mesh_move(struct mesh *mesh, uint32_t pose, const double *work)
{
    size_t dim = mesh->archive->atlas.dim;
    struct estimate leader = mesh_estimate(mesh, pose);
    struct train train = {0};
    double move[POSE_MAX] = {0};
    assert(leader.work && (dim == 2 || dim == 3));
    add_followers(mesh, pose, &train);
    if (train.count)
        find_move(dim, leader.work, work, move);
    for (size_t k = 0; k < train.count; k++) {
        struct estimate follower = mesh_estimate(mesh, train.poses[k]);
        if (!follower.work || !frames_equal(dim, follower.frame, leader.frame))
            continue;
        double before[POSE_MAX];
        copy_doubles(before, follower.work, pose_size(dim));
        pose_compose(dim, move, before, follower.work);
        add_followers(mesh, train.poses[k], &train);
    }
    copy_doubles(leader.work, work, pose_size(dim));
    free(train.poses);
}
