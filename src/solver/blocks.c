#include "solver/blocks.h"

#include "base/memory.h"
#include "base/random.h"

#include <assert.h>

/* A factor is cheap if it costs about as much as a few rounds, and takes a fraction of a second. */
#define FLOPS_PER_TERM 5e3
#define FLOPS_MOST 3e8

/* The terms with weight between own poses, as (lower end, higher end), sorted by the lower. */
struct arcs {
    struct index_pair *pairs;
    uint32_t *first; /* where each pose's begin, and where the last one's end */
    struct index_pair *chosen;
    size_t chosen_count;
    double spare_per_pose; /* flops */
};

static bool is_arc(const struct term *term)
{
    return !term_is_void(term) && !term_is_prior(term);
}

static struct arcs list_arcs(const struct subgraph *subgraph)
{
    struct arcs arcs = {.pairs = NEW(struct index_pair, subgraph->inner_end),
                        .first = NEW(uint32_t, subgraph->own + 2),
                        .chosen = NEW(struct index_pair, subgraph->inner_end)};
    const struct term *end = subgraph->terms + subgraph->inner_end;
    for (const struct term *term = subgraph->terms; term < end; term++)
        arcs.first[LESSER(term->i, term->j) + 2] += is_arc(term);
    for (size_t i = 0; i < subgraph->own; i++)
        arcs.first[i + 2] += arcs.first[i + 1];
    for (const struct term *term = subgraph->terms; term < end; term++) {
        struct index_pair pair = {LESSER(term->i, term->j), GREATER(term->i, term->j)};
        if (is_arc(term))
            arcs.pairs[arcs.first[pair.row + 1]++] = pair;
    }
    return arcs;
}

/* Puts the arcs within a run into `chosen`, numbered from its first pose, and hashes them. */
static uint64_t choose_arcs(struct arcs *arcs, uint32_t first, uint32_t count)
{
    uint64_t hash = hash_mix(count);
    arcs->chosen_count = 0;
    for (size_t k = arcs->first[first]; k < arcs->first[first + count]; k++) {
        struct index_pair pair = {arcs->pairs[k].row - first, arcs->pairs[k].column - first};
        if (pair.column < count) {
            arcs->chosen[arcs->chosen_count++] = pair;
            hash += hash_mix(idmap_pair(pair.row, pair.column));
        }
    }
    return hash;
}

static struct block analyse(struct arcs *arcs, uint32_t first, uint32_t count)
{
    struct block block = {.first = first, .count = count};
    block.structure = choose_arcs(arcs, first, count);
    block.pattern = pattern_new(count, arcs->chosen, arcs->chosen_count);
    return block;
}

/* What the factor of the block just analysed costs, over what it may. */
static double excess(const struct block *block, const struct arcs *arcs, size_t dim)
{
    double allowed = FLOPS_PER_TERM * (double)(block->count + arcs->chosen_count) +
                     arcs->spare_per_pose * block->count;
    return pattern_flops(block->pattern, twist_size(dim)) / fmin(allowed, FLOPS_MOST);
}

/*
 * Covers a run with cheap blocks. They are tried at the length that has just worked, since the
 * graph is much alike along a trajectory, and an analysis that fails is wasted.
 */
static void cut_run(struct subgraph *subgraph, struct arcs *arcs, uint32_t first, uint32_t end)
{
    struct blocks *blocks = &subgraph->blocks;
    for (double length = end - first; first < end;) {
        uint32_t left = end - first, parts = (uint32_t)ceil(left / length);
        struct block block = analyse(arcs, first, (left + parts - 1) / parts);
        double over = excess(&block, arcs, subgraph->dim);
        if (over > 1 && block.count > 1) {
            pattern_free(block.pattern);
            /* The work for each pose grows at most with about the fourth power of the length. */
            length = fmax(block.count * fmin(pow(over, -0.25), 0.5), 1);
            continue;
        }
        *APPEND(blocks->list, blocks->count, blocks->capacity) = block;
        first += block.count;
        if (over < 1. / 16)
            length *= 1.5;
    }
}

/* Each old block is kept if it is unchanged, and else made anew. New poses join the last one. */
static void update(struct subgraph *subgraph, bool cheap, double spare_flops)
{
    struct blocks old = subgraph->blocks, *blocks = &subgraph->blocks;
    struct arcs arcs = list_arcs(subgraph);
    uint32_t own = (uint32_t)subgraph->own;
    arcs.spare_per_pose = spare_flops / GREATER(own, 1);
    *blocks = (struct blocks){.of = NEW(uint32_t, own)};
    for (size_t b = 0; b < GREATER(old.count, 1); b++) {
        uint32_t first = b ? old.list[b].first : 0;
        uint32_t end = b + 1 < old.count ? old.list[b + 1].first : own;
        assert(first <= end && end <= own);
        if (b < old.count && old.list[b].structure == choose_arcs(&arcs, first, end - first) &&
            (!cheap || excess(&old.list[b], &arcs, subgraph->dim) <= 1)) {
            *APPEND(blocks->list, blocks->count, blocks->capacity) = old.list[b];
            old.list[b].pattern = NULL;
            old.list[b].factor = NULL;
        } else if (cheap) {
            cut_run(subgraph, &arcs, first, end);
        } else {
            *APPEND(blocks->list, blocks->count, blocks->capacity) =
                analyse(&arcs, first, end - first);
        }
    }
    for (uint32_t b = 0; b < blocks->count; b++)
        for (size_t i = 0; i < blocks->list[b].count; i++)
            blocks->of[blocks->list[b].first + i] = b;
    blocks_free(&old);
    free(arcs.pairs);
    free(arcs.first);
    free(arcs.chosen);
}

void blocks_cut(struct subgraph *subgraph, double spare_flops)
{
    update(subgraph, true, spare_flops);
}

void blocks_keep_whole(struct subgraph *subgraph)
{
    if (subgraph->blocks.count > 1)
        blocks_free(&subgraph->blocks);
    update(subgraph, false, 0);
}

double blocks_flops(const struct subgraph *subgraph)
{
    double flops = 0;
    for (size_t b = 0; b < subgraph->blocks.count; b++)
        flops += pattern_flops(subgraph->blocks.list[b].pattern, twist_size(subgraph->dim));
    return flops;
}
