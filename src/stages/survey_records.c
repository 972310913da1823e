#include "stages/survey_records.h"

#include "graph/ownership.h"
#include "wire/envelope.h"

enum {
    PIECE_RECORD_SIZE = 24,
    CONTACT_SIZE = 12,
    PIECE_TIES_SIZE = 40,
    COMPONENT_SIZE = 32,
};

void piece_ties_put(struct buffer *vector, const struct piece_ties *ties)
{
    put_u32(vector, ties->priors);
    put_u32(vector, ties->fixes);
    put_u32(vector, ties->positions);
    put_u32(vector, ties->headings);
    put_doubles(vector, ties->near, 3);
}

struct piece_ties piece_ties_take(struct reader *reader, struct bytes *vector)
{
    struct piece_ties ties;
    ties.priors = take_u32(vector);
    ties.fixes = take_u32(vector);
    ties.positions = take_u32(vector);
    ties.headings = take_u32(vector);
    take_doubles(reader, vector, ties.near, 3, WIRE_LENGTH_LIMIT);
    return ties;
}

void component_put(struct buffer *vector, const struct component *component)
{
    put_u32(vector, component->grounding);
    put_u32(vector, component->has_positions);
    put_doubles(vector, component->origin, 3);
}

struct component component_take(struct reader *reader, struct bytes *vector)
{
    struct component component = {0};
    uint32_t grounding = take_u32(vector);
    if (reader_check(reader, grounding <= GROUNDING_FIRM))
        component.grounding = (enum grounding)grounding;
    component.has_positions = take_u32(vector) != 0;
    take_doubles(reader, vector, component.origin, 3, WIRE_LENGTH_LIMIT);
    return component;
}

/* A vector with a record for each of `count` things, or with none. */
static struct bytes read_all_or_none(struct reader *reader, size_t record_size, size_t count)
{
    size_t found = 0;
    struct bytes vector = read_vector(reader, record_size, &found);
    reader_check(reader, !found || found == count);
    return vector;
}

void piece_record_put(struct buffer *vector, const struct piece_record *piece)
{
    put_u64(vector, piece->anchor);
    put_u64(vector, piece->frame);
    put_u32(vector, piece->poses);
    put_u32(vector, piece->fixed);
}

struct piece_record piece_record_take(struct bytes *vector)
{
    struct piece_record piece;
    piece.anchor = take_u64(vector);
    piece.frame = take_u64(vector);
    piece.poses = take_u32(vector);
    piece.fixed = take_u32(vector) != 0;
    return piece;
}

void contact_put(struct buffer *vector, struct contact contact)
{
    put_u32(vector, contact.piece);
    put_u32(vector, contact.robot);
    put_u32(vector, contact.other_piece);
}

struct contact contact_take(struct bytes *vector)
{
    struct contact contact;
    contact.piece = take_u32(vector);
    contact.robot = take_u32(vector);
    contact.other_piece = take_u32(vector);
    return contact;
}

/* A robot that may be NONE travels as one more than its id, or as 0. */
static void pack_robot(struct buffer *out, uint32_t robot)
{
    pack_count(out, robot == NONE ? 0 : robot + 1);
}

static uint32_t read_robot(struct reader *reader)
{
    uint32_t number = (uint32_t)read_count(reader, ROBOT_LIMIT);
    return number ? number - 1 : NONE;
}

void survey_report_pack(const struct survey_report *report, struct buffer *out)
{
    out->size = 0;
    pack_array(out, 11);
    pack_count(out, report->round);
    pack_count(out, report->edge_ends);
    pack_count(out, report->borders);
    pack_flag(out, report->holding);
    pack_robot(out, report->missing);
    pack_flag(out, report->rejoined);
    pack_flag(out, report->unseen);
    pack_bytes(out, report->pieces);
    pack_bytes(out, report->contacts);
    pack_flag(out, report->by_position);
    pack_bytes(out, report->ties);
}

bool survey_report_read(struct reader *reader, struct survey_report *report)
{
    size_t pieces = 0;
    *report = (struct survey_report){0};
    report->round = read_count(reader, COUNTER_LIMIT / 2);
    report->edge_ends = read_count(reader, UINT32_MAX);
    report->borders = read_count(reader, ROBOT_LIMIT);
    report->holding = read_flag(reader);
    report->missing = read_robot(reader);
    report->rejoined = read_flag(reader);
    report->unseen = read_flag(reader);
    report->pieces = read_vector(reader, PIECE_RECORD_SIZE, &pieces);
    report->contacts = read_vector(reader, CONTACT_SIZE, &(size_t){0});
    if (reader->left) {
        report->by_position = read_flag(reader);
        report->ties = read_all_or_none(reader, PIECE_TIES_SIZE, pieces);
    }
    return reader_ok(reader);
}

void survey_verdict_pack(const struct survey_verdict *verdict, struct buffer *out)
{
    const struct orders *orders = &verdict->orders;
    pack_array(out, 18);
    pack_flag(out, orders->fresh);
    pack_flag(out, orders->weigh);
    pack_real(out, orders->robust ? orders->threshold : 0);
    pack_count(out, orders->start);
    pack_count(out, orders->method);
    pack_flag(out, orders->holding);
    pack_flag(out, orders->relay);
    pack_robot(out, orders->missing);
    pack_count(out, orders->round);
    pack_count(out, orders->last_round);
    pack_count(out, orders->segments);
    pack_bytes(out, verdict->frames);
    pack_bytes(out, verdict->component_of_piece);
    pack_bytes(out, verdict->anchored);
    pack_real(out, orders->probability);
    pack_flag(out, orders->affine);
    pack_bytes(out, verdict->components);
    pack_flag(out, orders->changed);
}

bool survey_verdict_read(struct reader *reader, struct survey_verdict *verdict)
{
    struct orders *orders = &verdict->orders;
    size_t components = 0;
    *verdict = (struct survey_verdict){0};
    orders->fresh = read_flag(reader);
    orders->weigh = read_flag(reader);
    orders->threshold = read_real(reader, WIRE_LENGTH_LIMIT);
    orders->robust = orders->threshold > 0;
    orders->start = (enum start)read_count(reader, START_PLAIN);
    orders->method = (enum method)read_count(reader, METHOD_COUNT - 1);
    orders->holding = read_flag(reader);
    orders->relay = read_flag(reader);
    orders->missing = read_robot(reader);
    orders->round = read_count(reader, COUNTER_LIMIT / 2);
    orders->last_round = read_count(reader, COUNTER_LIMIT);
    orders->segments = (size_t)read_count(reader, UINT32_MAX);
    verdict->frames = read_vector(reader, sizeof(uint64_t), &components);
    verdict->component_of_piece = read_vector(reader, sizeof(uint32_t), &(size_t){0});
    verdict->anchored = read_vector(reader, sizeof(uint32_t), &(size_t){0});
    if (reader->left) {
        orders->probability = read_real(reader, 1);
        orders->affine = read_flag(reader);
        verdict->components = read_all_or_none(reader, COMPONENT_SIZE, components);
    }
    orders->changed = !reader->left || read_flag(reader);
    return reader_ok(reader);
}
