#include "solver/segments.h"

#include "base/memory.h"
#include "base/sets.h"

/* Each pose weighs this fraction of the mean, so that stretches with no shared edge count too. */
#define BASE_MASS 0.05

struct group {
    double mass; /* the tau of its shared terms: how hard the neighbours can pull on it */
    double centre[3];
    double softness; /* what treating it as rigid leaves out */
};

/* The inner terms between two groups. */
struct joint {
    uint32_t a, b;
    double kappa, tau;
    double softness; /* of the group that merging would give */
};

struct merger {
    size_t dim;
    struct group *groups;
    uint32_t *parent;
    struct joint *joints;
    size_t group_count, joint_count;
    struct idmap seen;
};

static double merged_softness(const struct merger *merger, const struct joint *joint)
{
    const struct group *a = &merger->groups[joint->a], *b = &merger->groups[joint->b];
    double reach = distance_squared(merger->dim, a->centre, b->centre);
    double give = 1 / (joint->tau + 1e-30) + reach / (8 * joint->kappa + 1e-30);
    return a->softness + b->softness + a->mass * b->mass / (a->mass + b->mass) * give;
}

static void weigh_poses(struct merger *merger, const struct patch *patch, const double *poses)
{
    size_t dim = patch->dim;
    double total = 0;
    for (size_t e = patch->inner_end; e < patch->term_count; e++) {
        merger->groups[patch_own_end(patch, &patch->terms[e])].mass += patch->terms[e].tau;
        total += patch->terms[e].tau;
    }
    for (size_t i = 0; i < patch->own; i++) {
        merger->groups[i].mass += total > 0 ? BASE_MASS * total / (double)patch->own : 1;
        copy_doubles(merger->groups[i].centre, poses + i * pose_size(dim) + rotation_size(dim),
                     dim);
    }
}

static int by_softness(const void *first, const void *second)
{
    const struct joint *a = first, *b = second;
    int order = ORDER(a->softness, b->softness);
    return order ? order : ORDER(idmap_pair(a->a, a->b), idmap_pair(b->a, b->b));
}

/* Leaves one joint for each pair of adjacent groups, stiffest first. */
static void rank_joints(struct merger *merger)
{
    uint32_t kept = 0;
    idmap_clear(&merger->seen);
    for (size_t k = 0; k < merger->joint_count; k++) {
        struct joint joint = merger->joints[k];
        uint32_t a = sets_find(merger->parent, joint.a), b = sets_find(merger->parent, joint.b);
        if (a == b)
            continue;
        uint32_t at = idmap_claim(&merger->seen, idmap_pair(LESSER(a, b), GREATER(a, b)), kept);
        if (at == kept)
            merger->joints[kept++] = (struct joint){.a = a, .b = b};
        merger->joints[at].kappa += joint.kappa;
        merger->joints[at].tau += joint.tau;
    }
    merger->joint_count = kept;
    for (size_t k = 0; k < kept; k++)
        merger->joints[k].softness = merged_softness(merger, &merger->joints[k]);
    sort_items(merger->joints, kept, sizeof *merger->joints, by_softness);
}

static void merge_if_stiff(struct merger *merger, struct joint joint, double limit)
{
    joint.a = sets_find(merger->parent, joint.a);
    joint.b = sets_find(merger->parent, joint.b);
    if (joint.a == joint.b)
        return;
    const struct group *a = &merger->groups[joint.a], *b = &merger->groups[joint.b];
    struct group both = {.mass = a->mass + b->mass, .softness = merged_softness(merger, &joint)};
    if (both.softness > limit)
        return;
    add_scaled(3, both.centre, a->mass / both.mass, a->centre);
    add_scaled(3, both.centre, b->mass / both.mass, b->centre);
    merger->groups[sets_join(merger->parent, joint.a, joint.b)] = both;
    merger->group_count--;
}

size_t segments_group(const struct patch *patch, const double *poses, size_t target,
                      uint32_t *segment)
{
    struct merger merger = {.dim = patch->dim,
                            .groups = NEW(struct group, patch->own),
                            .parent = sets_new(patch->own),
                            .joints = NEW(struct joint, patch->inner_end),
                            .group_count = patch->own,
                            .joint_count = patch->inner_end};
    weigh_poses(&merger, patch, poses);
    for (size_t e = 0; e < patch->inner_end; e++) {
        const struct term *term = &patch->terms[e];
        merger.joints[e] = (struct joint){term->i, term->j, term->kappa, term->tau, 0};
    }
    /* Each pass merges all that stays under a limit. The limit grows, so passes are few. */
    for (double limit = 0; merger.group_count > target;) {
        rank_joints(&merger);
        if (!merger.joint_count)
            break;
        size_t wanted = LESSER((merger.group_count - target) / 2, merger.joint_count - 1);
        limit = GREATER(1.2 * limit, merger.joints[wanted].softness);
        for (size_t k = 0; k < merger.joint_count && merger.group_count > target &&
                           !(merger.joints[k].softness > limit);
             k++)
            merge_if_stiff(&merger, merger.joints[k], limit);
    }
    size_t count = sets_label(merger.parent, patch->own);
    memcpy(segment, merger.parent, patch->own * sizeof *segment);
    free(merger.groups);
    free(merger.parent);
    free(merger.joints);
    idmap_free(&merger.seen);
    return count;
}

void segments_centres(const struct patch *patch, const double *poses, const uint32_t *segment,
                      size_t count, double *centres)
{
    size_t dim = patch->dim;
    double *members = NEW(double, count);
    zero_doubles(centres, count * dim);
    for (size_t i = 0; i < patch->own; i++)
        members[segment[i]]++;
    for (size_t i = 0; i < patch->own; i++)
        add_scaled(dim, centres + segment[i] * dim, 1 / members[segment[i]],
                   poses + i * pose_size(dim) + rotation_size(dim));
    free(members);
}
