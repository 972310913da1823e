#include "support.h"

static void check_same(size_t count, const double *a, const double *b, double slack)
{
    for (size_t k = 0; k < count; k++)
        CHECK_NEAR(a[k], b[k], slack);
}

TEST(composing_inverting_and_coordinates_agree)
{
    struct random random = {1};
    for (size_t trial = 0; trial < 400; trial++) {
        size_t dim = 2 + trial % 2;
        double a[POSE_MAX], b[POSE_MAX], ab[POSE_MAX], back[POSE_MAX], inverse[POSE_MAX];
        double coordinates[COORDINATES_MAX];
        random_pose(&random, dim, 10, a);
        random_pose(&random, dim, 10, b);
        pose_compose(dim, a, b, ab);
        pose_between(dim, a, ab, back);
        check_same(pose_size(dim), back, b, 1e-13);
        pose_invert(dim, a, inverse);
        pose_compose(dim, inverse, ab, back);
        check_same(pose_size(dim), back, b, 1e-13);
        pose_to_coordinates(dim, a, coordinates);
        pose_from_coordinates(dim, coordinates, back);
        check_same(pose_size(dim), back, a, 1e-14);
    }
}

TEST(a_quarter_turn_has_its_known_values)
{
    double pose[POSE_MAX];
    pose_from_coordinates(3, (double[]){1, 2, 3, 0, 0, 5, 5}, pose);
    check_same(12, pose, (double[]){0, -1, 0, 1, 0, 0, 0, 0, 1, 1, 2, 3}, 1e-15);
    pose_exp(2, (double[]){M_PI_2, 0, M_PI_2}, pose);
    check_same(4, pose, (double[]){0, 1, 1, 1}, 1e-15);
}

/* exp(2 t) = exp(t) exp(t) ties the series for small angles to the closed form for large ones. */
TEST(the_exponential_is_exact_on_both_sides_of_its_series)
{
    struct random random = {2};
    for (size_t trial = 0; trial < 400; trial++) {
        size_t dim = 2 + trial % 2;
        double half[TWIST_MAX] = {0}, whole[TWIST_MAX] = {0};
        double once[POSE_MAX], twice[POSE_MAX], direct[POSE_MAX];
        for (size_t k = 0; k < twist_size(dim); k++)
            whole[k] = 2 * (half[k] = random_between(&random, -0.1, 0.1));
        pose_exp(dim, half, once);
        pose_compose(dim, once, once, twice);
        pose_exp(dim, whole, direct);
        check_same(pose_size(dim), twice, direct, 1e-15);
    }
}

TEST(no_rotation_is_nearer_to_a_matrix_than_its_projection)
{
    struct random random = {3};
    for (size_t trial = 0; trial < 300; trial++) {
        double matrix[9], nearest[9], other[POSE_MAX], product[9], back[9];
        for (size_t k = 0; k < 9; k++)
            nearest[k] = matrix[k] = trial % 7 == k ? 0 : random_normal(&random);
        rotation_project(3, nearest);
        rotation_transpose(3, nearest, back);
        rotation_multiply(3, nearest, back, product);
        check_same(9, product, (double[]){1, 0, 0, 0, 1, 0, 0, 0, 1}, 1e-14);
        cross(3, nearest, nearest + 3, product);
        check_same(3, product, nearest + 6, 1e-14);
        rotation_torque(3, nearest, matrix, product);
        check_same(3, product, (double[3]){0}, 1e-12);
        for (size_t tries = 0; tries < 50; tries++) {
            random_pose(&random, 3, 0, other);
            CHECK(distance_squared(9, nearest, matrix) <= distance_squared(9, other, matrix));
        }
    }
}

RUN_TESTS(CASE(composing_inverting_and_coordinates_agree),
          CASE(a_quarter_turn_has_its_known_values),
          CASE(the_exponential_is_exact_on_both_sides_of_its_series),
          CASE(no_rotation_is_nearer_to_a_matrix_than_its_projection))
