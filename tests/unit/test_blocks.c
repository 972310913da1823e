/* Cutting a robot's poses into blocks, and keeping those from one revision to the next. */
#include "graph/layout.h"
#include "solver/blocks.h"
#include "solver/local.h"
#include "support.h"

/* The blocks cover the poses in order, and no factor costs more than a few rounds. */
static void check_cheap(const struct subgraph *subgraph)
{
    const struct blocks *blocks = &subgraph->blocks;
    struct index_pair *pairs = NEW(struct index_pair, subgraph->inner_end);
    uint32_t next = 0;
    double total = 0;
    for (uint32_t b = 0; b < blocks->count; b++) {
        const struct block *block = &blocks->list[b];
        size_t count = 0;
        CHECK(block->first == next && block->count > 0);
        for (; next < block->first + block->count; next++)
            CHECK(blocks->of[next] == b);
        for (size_t e = 0; e < subgraph->inner_end; e++) {
            const struct term *term = &subgraph->terms[e];
            if (term->i - block->first < block->count && term->j - block->first < block->count)
                pairs[count++] =
                    (struct index_pair){term->i - block->first, term->j - block->first};
        }
        struct pattern *pattern = pattern_new(block->count, pairs, count);
        double flops = pattern_flops(pattern, twist_size(subgraph->dim));
        CHECK(flops <= 5e3 * (double)(block->count + count));
        total += flops;
        pattern_free(pattern);
    }
    CHECK(next == subgraph->own);
    CHECK_RELATIVE(blocks_flops(subgraph), total, 1e-12);
    free(pairs);
}

TEST(every_factor_is_cheap_however_dense_the_graph)
{
    for (size_t poses = 1000; poses <= 16000; poses *= 4) {
        struct graph graph = small_cube(3, poses, poses);
        struct subgraph subgraph;
        subgraph_from_graph(&subgraph, &graph);
        blocks_keep_whole(&subgraph);
        double whole = blocks_flops(&subgraph);
        CHECK(subgraph.blocks.count == 1);
        blocks_cut(&subgraph, 0);
        check_cheap(&subgraph);
        CHECK(subgraph.blocks.count > 1 && subgraph.blocks.count < poses / 50);
        CHECK(blocks_flops(&subgraph) < whole / 2);
        blocks_keep_whole(&subgraph);
        CHECK(subgraph.blocks.count == 1 && blocks_flops(&subgraph) == whole);
        subgraph_free(&subgraph);
        graph_free(&graph);
    }
}

TEST(spare_work_saves_cuts_and_closures_without_weight_need_none)
{
    struct graph graph = small_cube(3, 3000, 1);
    struct subgraph subgraph;
    subgraph_from_graph(&subgraph, &graph);
    blocks_cut(&subgraph, 0);
    size_t frugal = subgraph.blocks.count;
    blocks_free(&subgraph.blocks);
    blocks_cut(&subgraph, 2e8);
    CHECK(subgraph.blocks.count > 1 && subgraph.blocks.count < frugal);
    blocks_free(&subgraph.blocks);
    for (struct term *term = subgraph.terms; term < subgraph.terms + subgraph.term_count; term++)
        if (term->j != term->i + 1)
            term->kappa = term->tau = 0;
    blocks_cut(&subgraph, 0);
    CHECK(subgraph.blocks.count == 1);
    subgraph_free(&subgraph);
    graph_free(&graph);
}

/* Factors the blocks as a stage would, and returns how many needed it. */
static size_t complete_factors(const struct subgraph *subgraph, const struct graph *graph)
{
    struct problem problem;
    struct local local;
    double *poses = layout_guess(graph);
    size_t made = 0;
    problem_init(&problem, subgraph, MODEL_POSE);
    local_init(&local, &problem, 0);
    local_complete(&local, poses);
    for (size_t b = 0; b < subgraph->blocks.count; b++) {
        CHECK(factor_is_ready(subgraph->blocks.list[b].factor));
        made += local.due[b];
    }
    local_free(&local);
    problem_free(&problem);
    free(poses);
    return made;
}

/* Adds an edge, and hands the blocks on. Only block `changed`, if any, may lose its pattern. */
static void revise(struct subgraph *subgraph, struct graph *graph, uint64_t from, uint64_t to,
                   size_t changed)
{
    double rest[POSE_MAX];
    struct blocks blocks = subgraph->blocks;
    struct block *before = memory_clone(blocks.list, blocks.count, sizeof *before);
    pose_identity(graph->dim, rest);
    add_exact_edge(graph, from, to, rest, rest, 10, 10);
    subgraph->blocks = (struct blocks){0};
    subgraph_free(subgraph);
    subgraph_from_graph(subgraph, graph);
    subgraph->blocks = blocks;
    blocks_cut(subgraph, 0);
    check_cheap(subgraph);
    CHECK(subgraph->blocks.count == blocks.count);
    for (size_t b = 0; b < blocks.count; b++) {
        const struct block *block = &subgraph->blocks.list[b];
        CHECK(block->first == before[b].first);
        CHECK(b == changed
                  ? !block->factor
                  : block->pattern == before[b].pattern && block->factor == before[b].factor);
    }
    free(before);
}

TEST(a_new_edge_keeps_the_patterns_and_factors_of_the_blocks_that_it_does_not_touch)
{
    struct graph graph = small_cube(3, 6000, 2);
    struct subgraph subgraph;
    subgraph_from_graph(&subgraph, &graph);
    blocks_cut(&subgraph, 0);
    size_t count = subgraph.blocks.count;
    CHECK(count > 3 && complete_factors(&subgraph, &graph) == count);
    CHECK(complete_factors(&subgraph, &graph) == 0);

    uint32_t second = subgraph.blocks.list[1].first;
    revise(&subgraph, &graph, second + 1, second + 9, 1);
    CHECK(complete_factors(&subgraph, &graph) == 1);

    /* An edge between two blocks changes their numbers, but not their patterns. */
    revise(&subgraph, &graph, 0, second, SIZE_MAX);
    CHECK(complete_factors(&subgraph, &graph) == 2);

    revise(&subgraph, &graph, 5999, 6000, count - 1);
    CHECK(subgraph.own == 6001 && complete_factors(&subgraph, &graph) == 1);
    subgraph_free(&subgraph);
    graph_free(&graph);
}

RUN_TESTS(CASE(every_factor_is_cheap_however_dense_the_graph),
          CASE(spare_work_saves_cuts_and_closures_without_weight_need_none),
          CASE(a_new_edge_keeps_the_patterns_and_factors_of_the_blocks_that_it_does_not_touch))
