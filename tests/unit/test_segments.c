/* Grouping a robot's poses into segments. */
#include "base/sets.h"
#include "graph/layout.h"
#include "solver/blocks.h"
#include "solver/segments.h"
#include "support.h"

/* Each segment is used, lies within one block, and is held together by its own terms. */
static void check_segments(const struct subgraph *subgraph, const uint32_t *segment, size_t count)
{
    uint32_t *parts = sets_new(subgraph->own);
    bool *used = NEW(bool, count);
    for (size_t e = 0; e < subgraph->inner_end; e++) {
        const struct term *term = &subgraph->terms[e];
        if (segment[term->i] == segment[term->j] && subgraph_within_block(subgraph, term))
            sets_join(parts, term->i, term->j);
    }
    CHECK(sets_label(parts, subgraph->own) == count);
    for (size_t i = 0; i < subgraph->own; i++) {
        CHECK(segment[i] < count);
        used[segment[i]] = true;
    }
    CHECK(!memchr(used, false, count));
    free(used);
    free(parts);
}

TEST(segments_are_connected_keep_to_their_blocks_and_are_as_many_as_asked_for)
{
    static const size_t targets[] = {5000, 3000, 750, 32, 1};
    for (size_t dim = 2; dim <= 3; dim++) {
        struct graph graph = small_cube(dim, 3000, dim);
        struct subgraph subgraph;
        double *poses = layout_guess(&graph);
        subgraph_from_graph(&subgraph, &graph);
        blocks_cut(&subgraph, 0);
        CHECK(dim == 2 || subgraph.blocks.count > 1);
        uint32_t *segment = NEW(uint32_t, subgraph.own);
        for (size_t k = 0; k < COUNT_OF(targets); k++) {
            size_t count = segments_group(&subgraph, poses, targets[k], segment);
            CHECK(count == GREATER(LESSER(targets[k], subgraph.own), subgraph.blocks.count));
            check_segments(&subgraph, segment, count);
        }
        free(segment);
        free(poses);
        subgraph_free(&subgraph);
        graph_free(&graph);
    }
}

enum { CHAIN = 30 };

/* Poses 1 m apart along x. The terms into poses 7 and 22 have this weight, or are absent. */
static void make_chain(struct subgraph *subgraph, double *poses, double weak)
{
    double step[POSE_MAX];
    pose_from_coordinates(2, (double[]){1, 0, 0}, step);
    subgraph_init(subgraph, 2, CHAIN, CHAIN);
    for (uint32_t i = 0; i < CHAIN; i++) {
        double weight = i == 7 || i == 22 ? weak : 100;
        pose_from_coordinates(2, (double[]){i, 5, 0}, poses + i * pose_size(2));
        if (i && weight > 0)
            subgraph_add(subgraph, (struct term){i - 1, i, weight, weight}, step);
    }
    subgraph_finish(subgraph);
    blocks_keep_whole(subgraph);
}

TEST(a_chain_is_parted_at_its_weak_or_missing_terms_and_centres_are_means)
{
    for (int missing = 0; missing < 2; missing++) {
        struct subgraph subgraph;
        double poses[CHAIN * POSE_MAX], centres[3][2];
        uint32_t segment[CHAIN];
        make_chain(&subgraph, poses, missing ? 0 : 1e-4);
        CHECK(segments_group(&subgraph, poses, missing ? 1 : 3, segment) == 3);
        for (uint32_t i = 0; i < CHAIN; i++)
            CHECK(segment[i] == (uint32_t)(i >= 7) + (i >= 22));
        segments_centres(&subgraph, poses, segment, 3, centres[0]);
        for (size_t s = 0; s < 3; s++) {
            CHECK_NEAR(centres[s][0], ((double[]){3, 14, 25.5})[s], 1e-12);
            CHECK_NEAR(centres[s][1], 5, 1e-12);
        }
        subgraph_free(&subgraph);
    }
}

RUN_TESTS(CASE(segments_are_connected_keep_to_their_blocks_and_are_as_many_as_asked_for),
          CASE(a_chain_is_parted_at_its_weak_or_missing_terms_and_centres_are_means))
