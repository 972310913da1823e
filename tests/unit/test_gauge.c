/* What holds the motions that the measurements leave free. */
#include "solver/couplings.h"
#include "solver/damping.h"
#include "solver/gauge.h"
#include "support.h"

enum { SEGMENTS = 3, PAIRS_MOST = 5 };

static size_t rank_of(size_t order, const double *matrix)
{
    return symmetric_rank(order, matrix, &(bool){false});
}

/*
 * Segments lie along a bent chain, and the first `fixes` have a prior on their centre's position.
 * Returns how many motions the gauge holds, which must all be on one segment.
 */
static size_t count_held(size_t dim, size_t fixes)
{
    static const double centres[SEGMENTS][3] = {{0, 0, 0}, {4, 1, 0.5}, {5, 6, -1}};
    struct subgraph subgraph = {.dim = dim, .full = true};
    struct index_pair pairs[PAIRS_MOST] = {{0, 1}, {1, 2}, {0, 0}, {1, 1}, {2, 2}};
    struct problem problem;
    struct level matrix;
    struct gauge gauge;
    uint32_t slots[PAIRS_MOST];
    size_t order = twist_size(dim), count = 2 + fixes;
    double couplings[PAIRS_MOST * INFORMATION_MAX], before[SEGMENTS][SYMMETRIC_MAX];
    double *next = couplings, added[SYMMETRIC_MAX] = {0};
    problem_init(&problem, &subgraph, MODEL_POSE);
    level_init(&matrix, &problem, SEGMENTS, pairs, count, slots);
    for (size_t s = 0; s < SEGMENTS; s++)
        copy_doubles(matrix.centres + s * dim, centres[s], dim);
    for (size_t k = 0; k < count; k++) {
        for (size_t row = 0; row < order; row++)
            for (size_t column = row; column < order; column++)
                *next++ = row == column && (k < 2 || row < dim) ? 10 + (double)row : 0;
        coupling_stamp(couplings + k * coupling_size(&problem), pairs[k], slots[k], &matrix);
    }
    for (size_t s = 0; s < SEGMENTS; s++)
        copy_doubles(before[s], level_diagonal(&matrix, s), order * order);
    gauge_init(&gauge, SEGMENTS, pairs, count);
    gauge_fix(&gauge, &matrix, pairs, count, couplings);
    uint32_t held = gauge.held[0];
    CHECK(gauge.component_count == 1 && (!fixes || held < fixes));
    for (size_t s = 0; s < SEGMENTS; s++)
        if (s == held)
            subtract(order * order, level_diagonal(&matrix, s), before[s], added);
        else
            CHECK(distance_squared(order * order, level_diagonal(&matrix, s), before[s]) == 0);
    double values[TWIST_MAX], vectors[SYMMETRIC_MAX];
    size_t motions = 0;
    symmetric_eigen(order, added, values, vectors);
    for (size_t k = 0; k < order; k++)
        motions += values[k] > 1e-6;
    gauge_free(&gauge);
    level_free(&matrix);
    problem_free(&problem);
    return motions;
}

TEST(each_gps_fix_leaves_fewer_motions_to_hold)
{
    static const size_t in_plane[] = {3, 1, 0, 0}, in_space[] = {6, 3, 1, 0};
    for (size_t fixes = 0; fixes <= SEGMENTS; fixes++) {
        assert_int_equal(count_held(2, fixes), in_plane[fixes]);
        assert_int_equal(count_held(3, fixes), in_space[fixes]);
    }
}

TEST(priors_do_not_join_components)
{
    const struct index_pair pairs[] = {{0, 2}, {0, 0}, {1, 1}};
    struct gauge gauge;
    gauge_init(&gauge, 4, pairs, COUNT_OF(pairs));
    CHECK(gauge.component_count == 3 && gauge.component[0] == gauge.component[2]);
    gauge_free(&gauge);
}

TEST(damping_begins_at_a_second_failure_is_bounded_and_fades)
{
    struct damping damping = {0};
    for (size_t k = 0; k < 10; k++)
        CHECK(!damping_follow(&damping, k % 2 == 0) && damping.amount == 0);
    CHECK(damping_follow(&damping, false) && damping.amount > 0);
    for (size_t k = 0; k < 50; k++)
        damping_follow(&damping, false);
    CHECK(!damping_follow(&damping, false) && damping.amount > 1 && isfinite(damping.amount));
    CHECK(!damping_follow(&damping, true));
    for (size_t k = 0; k < 50 && damping.amount > 0; k++) {
        double before = damping.amount;
        CHECK(damping_follow(&damping, true) && damping.amount < before);
    }
    CHECK(damping.amount == 0);
}

TEST(only_rotations_are_damped)
{
    double tile[] = {4, 1, 0, 1, 5, 2, 0, 2, 6};
    damping_apply(&(struct damping){.amount = 0.5}, 2, 1, tile);
    CHECK(distance_squared(9, tile, (double[]){4, 1, 0, 1, 5, 2, 0, 2, 9}) == 0);
}

/* A unit mass at (2, 3) from the centre does not resist a turn about itself. */
TEST(a_segment_that_is_one_landmark_is_held_against_turning)
{
    double tile[] = {1, 0, -3, 0, 1, 2, -3, 2, 13};
    CHECK(rank_of(3, tile) == 2);
    damping_apply(&(struct damping){0}, 2, 13, tile);
    CHECK(rank_of(3, tile) == 3 && tile[0] == 1 && tile[4] == 1);
}

/* At the centre itself, its turning has only what rounding has left from other centres. */
TEST(so_is_one_whose_turning_is_mere_rounding)
{
    for (int sign = -1; sign <= 1; sign++) {
        double tile[] = {1e3, 0, 1e-12, 0, 1e3, 0, 1e-12, 0, sign * 1e-11};
        damping_apply(&(struct damping){0}, 2, 100, tile);
        CHECK_RELATIVE(tile[8], 2e5, 1e-9);
    }
}

RUN_TESTS(CASE(each_gps_fix_leaves_fewer_motions_to_hold), CASE(priors_do_not_join_components),
          CASE(damping_begins_at_a_second_failure_is_bounded_and_fades),
          CASE(only_rotations_are_damped),
          CASE(a_segment_that_is_one_landmark_is_held_against_turning),
          CASE(so_is_one_whose_turning_is_mere_rounding))
