#include "stages/survey_records.h"

#include "graph/ownership.h"
#include "wire/envelope.h"

enum {
    PIECE_RECORD_SIZE = 24,
    CONTACT_SIZE = 12,
};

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
    pack_array(out, 9);
    pack_count(out, report->round);
    pack_count(out, report->edge_ends);
    pack_count(out, report->borders);
    pack_flag(out, report->holding);
    pack_robot(out, report->missing);
    pack_flag(out, report->rejoined);
    pack_flag(out, report->unseen);
    pack_bytes(out, report->pieces);
    pack_bytes(out, report->contacts);
}

bool survey_report_read(struct reader *reader, struct survey_report *report)
{
    report->round = read_count(reader, COUNTER_LIMIT / 2);
    report->edge_ends = read_count(reader, UINT32_MAX);
    report->borders = read_count(reader, ROBOT_LIMIT);
    report->holding = read_flag(reader);
    report->missing = read_robot(reader);
    report->rejoined = read_flag(reader);
    report->unseen = read_flag(reader);
    report->pieces = read_vector(reader, PIECE_RECORD_SIZE, &(size_t){0});
    report->contacts = read_vector(reader, CONTACT_SIZE, &(size_t){0});
    return reader_ok(reader);
}

void survey_verdict_pack(const struct survey_verdict *verdict, struct buffer *out)
{
    const struct orders *orders = &verdict->orders;
    pack_array(out, 14);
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
}

bool survey_verdict_read(struct reader *reader, struct survey_verdict *verdict)
{
    struct orders *orders = &verdict->orders;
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
    verdict->frames = read_vector(reader, sizeof(uint64_t), &(size_t){0});
    verdict->component_of_piece = read_vector(reader, sizeof(uint32_t), &(size_t){0});
    verdict->anchored = read_vector(reader, sizeof(uint32_t), &(size_t){0});
    return reader_ok(reader);
}
