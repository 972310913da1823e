/* The whole form of an edge, on the wire and on disk. */
#include "graph/weights.h"
#include "mission.h"

static struct edge_record make_record(struct random *random, size_t dim, enum edge_kind kind)
{
    struct edge_record record = {.edge = {.from = UINT64_MAX - 1, .to = 7, .kind = kind},
                                 .ordinal = UINT32_MAX,
                                 .has_information = true};
    bool point = kind == EDGE_LANDMARK || kind == EDGE_POSITION_PRIOR;
    double pose[POSE_MAX], root[SYMMETRIC_MAX];
    random_pose(random, dim, 1e6, pose);
    pose_to_coordinates(dim, pose, record.edge.measured);
    random_information(random, dim, kind >= EDGE_DIRECTION_PRIOR ? dim : 0,
                       point ? dim : twist_size(dim), root, record.information);
    CHECK(weights_from_information(dim, record.information, &record.edge, &(struct error){0}));
    if (kind_is_prior(kind)) {
        record.edge.to = record.edge.from;
        record.edge.lever[dim - 1] = 0.25;
    }
    return record;
}

/* The record comes back whole, leaves what follows it, and is refused if cut anywhere. */
static void check_round_trip(enum edge_form form, size_t dim, const struct edge_record *record)
{
    struct buffer out = {0};
    struct edge_record back;
    edge_record_put(&out, form, dim, record);
    for (size_t size = 0; size < out.size; size++)
        CHECK(!edge_record_take(&(struct bytes){out.data, size}, form, dim, &back));
    put_u32(&out, 0);
    struct bytes rest = bytes_of(&out);
    CHECK(edge_record_take(&rest, form, dim, &back) && rest.size == sizeof(uint32_t));
    CHECK(edge_key(dim, &back.edge, back.ordinal) == edge_key(dim, &record->edge, record->ordinal));
    CHECK(back.edge.kind == record->edge.kind && back.has_information == record->has_information);
    CHECK(distance_squared(3, back.edge.lever, record->edge.lever) == 0);
    CHECK(distance_squared(information_size(dim), back.information, record->information) == 0);
    buffer_free(&out);
}

TEST(every_kind_comes_back_with_the_same_bits)
{
    struct random random = {1};
    for (size_t dim = 2; dim <= 3; dim++)
        for (int kind = 0; kind < (dim == 2 ? EDGE_DIRECTION_PRIOR : EDGE_KINDS); kind++) {
            struct edge_record record = make_record(&random, dim, (enum edge_kind)kind);
            check_round_trip(FORM_WHOLE, dim, &record);
            /* Weights that do not follow from the information are part of the key all the same. */
            record.edge.tau += 1;
            check_round_trip(FORM_WHOLE, dim, &record);
        }
}

TEST(an_edge_with_only_its_weights_does_so_in_both_forms)
{
    struct random random = {2};
    for (size_t dim = 2; dim <= 3; dim++) {
        struct edge_record record = make_record(&random, dim, EDGE_POSES);
        record.has_information = false;
        weights_to_information(dim, record.edge.kappa, record.edge.tau, record.information);
        check_round_trip(FORM_WHOLE, dim, &record);
        check_round_trip(FORM_SHORT, dim, &record);
    }
}

static bool is_taken(size_t dim, const struct edge_record *record)
{
    struct buffer out = {0};
    edge_record_put(&out, FORM_WHOLE, dim, record);
    bool taken = edge_record_take(&(struct bytes){out.data, out.size}, FORM_WHOLE, dim,
                                  &(struct edge_record){0});
    buffer_free(&out);
    return taken;
}

TEST(unsound_numbers_are_refused)
{
    struct random random = {3};
    struct edge_record record = make_record(&random, 3, EDGE_POSE_PRIOR);
    double *const numbers[] = {&record.information[0],  &record.edge.kappa,
                               &record.edge.tau,        &record.information[1],
                               &record.edge.lever[0],   &record.edge.measured[0],
                               &record.edge.measured[6]};
    const double wrong[] = {NAN, INFINITY, 1e31, -1};
    for (size_t k = 0; k < COUNT_OF(numbers); k++) {
        double sound = *numbers[k];
        /* Only the first three may not be negative. */
        for (size_t w = 0; w < COUNT_OF(wrong) - (k >= 3); w++) {
            *numbers[k] = wrong[w];
            CHECK(!is_taken(3, &record));
        }
        *numbers[k] = sound;
        CHECK(is_taken(3, &record));
    }
    zero_doubles(record.edge.measured + 3, 4);
    CHECK(!is_taken(3, &record));
}

TEST(a_kind_must_suit_the_ends_and_the_dimension)
{
    struct random random = {4};
    for (size_t dim = 2; dim <= 3; dim++)
        for (int kind = 0; kind <= EDGE_KINDS; kind++) {
            struct edge_record record = make_record(&random, dim, EDGE_POSES);
            bool known = kind < (dim == 2 ? EDGE_DIRECTION_PRIOR : EDGE_KINDS);
            record.edge.kind = (enum edge_kind)kind;
            CHECK(is_taken(dim, &record) == (kind < EDGE_POSE_PRIOR));
            record.edge.to = record.edge.from;
            CHECK(is_taken(dim, &record) == (known && kind >= EDGE_POSE_PRIOR));
        }
}

RUN_TESTS(CASE(every_kind_comes_back_with_the_same_bits),
          CASE(an_edge_with_only_its_weights_does_so_in_both_forms),
          CASE(unsound_numbers_are_refused), CASE(a_kind_must_suit_the_ends_and_the_dimension))
