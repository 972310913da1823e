#include "solver/segments.h"

#include "base/memory.h"
#include "base/ranking.h"
#include "base/sets.h"

/* Each pose weighs this fraction of the mean, so that stretches with no shared edge count too. */
#define BASE_MASS 0.05

struct group {
    double mass; /* the tau of its terms that leave the block: how hard they can pull on it */
    double centre[3];
    double softness; /* what treating it as rigid leaves out */
    bool is_point;   /* a landmark on its own, which has no rotation to leave out */
};

/* The inner terms between two groups. */
struct candidate {
    uint32_t a, b;
    double kappa, tau;
    double softness; /* of the group that merging would give */
};

struct merger {
    size_t dim;
    struct group *groups;
    uint32_t *parent;
    struct candidate *candidates;
    size_t group_count, candidate_count;
    struct idmap seen;
};

static double merged_softness(const struct merger *merger, const struct candidate *candidate)
{
    const struct group *a = &merger->groups[candidate->a], *b = &merger->groups[candidate->b];
    double reach = distance_squared(merger->dim, a->centre, b->centre);
    double give = 1 / (candidate->tau + 1e-30);
    if (!a->is_point && !b->is_point)
        give += reach / (8 * candidate->kappa + 1e-30);
    return a->softness + b->softness + a->mass * b->mass / (a->mass + b->mass) * give;
}

static void weigh_poses(struct merger *merger, const struct subgraph *subgraph, const double *poses)
{
    size_t dim = subgraph->dim;
    double total = 0;
    for (size_t e = 0; e < subgraph->term_count; e++) {
        const struct term *term = &subgraph->terms[e];
        if (subgraph_kind(subgraph, e) == EDGE_LANDMARK && term->j < subgraph->own)
            merger->groups[term->j].is_point = true;
        if (subgraph_within_block(subgraph, term))
            continue;
        const uint32_t ends[] = {term->i, term->j};
        for (size_t side = 0; side < 2; side++)
            if (ends[side] < subgraph->own) {
                merger->groups[ends[side]].mass += term->tau;
                total += term->tau;
            }
    }
    for (size_t i = 0; i < subgraph->own; i++) {
        merger->groups[i].mass += total > 0 ? BASE_MASS * total / (double)subgraph->own : 1;
        copy_doubles(merger->groups[i].centre, poses + i * pose_size(dim) + rotation_size(dim),
                     dim);
    }
}

static void sort_candidates(struct merger *merger)
{
    size_t count = merger->candidate_count;
    double *keys = NEW(double, count);
    for (size_t k = 0; k < count; k++)
        keys[k] = merged_softness(merger, &merger->candidates[k]);
    uint32_t *ranking = rank_by_key(keys, count);
    struct candidate *sorted = NEW(struct candidate, count);
    for (size_t k = 0; k < count; k++) {
        sorted[k] = merger->candidates[ranking[k]];
        sorted[k].softness = keys[ranking[k]];
    }
    free(merger->candidates);
    merger->candidates = sorted;
    free(ranking);
    free(keys);
}

/* Leaves one candidate for each pair of adjacent groups, stiffest first. */
static void rank_candidates(struct merger *merger)
{
    uint32_t kept = 0;
    idmap_clear(&merger->seen);
    for (size_t k = 0; k < merger->candidate_count; k++) {
        struct candidate candidate = merger->candidates[k];
        uint32_t a = sets_find(merger->parent, candidate.a),
                 b = sets_find(merger->parent, candidate.b);
        if (a == b)
            continue;
        uint32_t at = idmap_claim(&merger->seen, idmap_pair(LESSER(a, b), GREATER(a, b)), kept);
        if (at == kept)
            merger->candidates[kept++] = (struct candidate){.a = a, .b = b};
        merger->candidates[at].kappa += candidate.kappa;
        merger->candidates[at].tau += candidate.tau;
    }
    merger->candidate_count = kept;
    sort_candidates(merger);
}

static void merge_if_stiff(struct merger *merger, struct candidate candidate, double limit)
{
    candidate.a = sets_find(merger->parent, candidate.a);
    candidate.b = sets_find(merger->parent, candidate.b);
    if (candidate.a == candidate.b)
        return;
    const struct group *a = &merger->groups[candidate.a], *b = &merger->groups[candidate.b];
    struct group both = {.mass = a->mass + b->mass,
                         .softness = merged_softness(merger, &candidate)};
    if (both.softness > limit)
        return;
    add_scaled(3, both.centre, a->mass / both.mass, a->centre);
    add_scaled(3, both.centre, b->mass / both.mass, b->centre);
    merger->groups[sets_join(merger->parent, candidate.a, candidate.b)] = both;
    merger->group_count--;
}

size_t segments_group(const struct subgraph *subgraph, const double *poses, size_t target,
                      uint32_t *segment)
{
    struct merger merger = {.dim = subgraph->dim,
                            .groups = NEW(struct group, subgraph->own),
                            .parent = sets_new(subgraph->own),
                            .candidates = NEW(struct candidate, subgraph->inner_end),
                            .group_count = subgraph->own};
    weigh_poses(&merger, subgraph, poses);
    for (size_t e = 0; e < subgraph->inner_end; e++) {
        const struct term *term = &subgraph->terms[e];
        if (subgraph_within_block(subgraph, term) && !term_is_prior(term))
            merger.candidates[merger.candidate_count++] =
                (struct candidate){term->i, term->j, term->kappa, term->tau, 0};
    }
    idmap_reserve(&merger.seen, merger.candidate_count);
    /* Each pass merges all that stays under a limit. The limit grows, so passes are few. */
    for (double limit = 0; merger.group_count > target;) {
        rank_candidates(&merger);
        if (!merger.candidate_count)
            break;
        size_t wanted = LESSER((merger.group_count - target) / 2, merger.candidate_count - 1);
        limit = GREATER(1.2 * limit, merger.candidates[wanted].softness);
        for (size_t k = 0; k < merger.candidate_count && merger.group_count > target; k++)
            if (!(merger.candidates[k].softness > limit))
                merge_if_stiff(&merger, merger.candidates[k], limit);
    }
    size_t count = sets_label(merger.parent, subgraph->own);
    memcpy(segment, merger.parent, subgraph->own * sizeof *segment);
    free(merger.groups);
    free(merger.parent);
    free(merger.candidates);
    idmap_free(&merger.seen);
    return count;
}

void segments_centres(const struct subgraph *subgraph, const double *poses, const uint32_t *segment,
                      size_t count, double *centres)
{
    size_t dim = subgraph->dim;
    double *members = NEW(double, count);
    zero_doubles(centres, count * dim);
    for (size_t i = 0; i < subgraph->own; i++)
        members[segment[i]]++;
    for (size_t i = 0; i < subgraph->own; i++)
        add_scaled(dim, centres + segment[i] * dim, 1 / members[segment[i]],
                   poses + i * pose_size(dim) + rotation_size(dim));
    free(members);
}
