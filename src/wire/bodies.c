#include "wire/bodies.h"

#include "wire/ranges.h"

enum { PAIR_SIZE = 2 * sizeof(uint32_t) };

const char *const body_names[BODY_KINDS] = {"message",
                                            "wave",
                                            "echo",
                                            "plan",
                                            "share",
                                            "report",
                                            "verdict",
                                            "revision",
                                            "forwarded share",
                                            "list of logs",
                                            "request for a log",
                                            "copy",
                                            "sheet of estimates",
                                            "list of robots in touch",
                                            "list of removals"};

void body_begin(struct buffer *out, enum body_kind kind, size_t fields)
{
    out->size = 0;
    pack_array(out, 1 + fields);
    pack_count(out, kind);
}

static size_t offer_fields(const struct offer *offer)
{
    return offer->withdrawn.size ? 3 : 2;
}

static void offer_pack(const struct offer *offer, struct buffer *out)
{
    pack_count(out, offer->digest);
    pack_bytes(out, offer->edges);
    if (offer->withdrawn.size)
        pack_bytes(out, offer->withdrawn);
}

static void offer_read(struct reader *body, struct offer *offer)
{
    offer->digest = read_count(body, UINT64_MAX);
    offer->edges = read_bytes(body);
    offer->withdrawn =
        body->left ? read_vector(body, sizeof(uint64_t), &(size_t){0}) : (struct bytes){"", 0};
}

void wave_pack(const struct wave *wave, struct buffer *out)
{
    body_begin(out, BODY_WAVE, 4 + offer_fields(&wave->offer));
    pack_count(out, wave->epoch.number);
    pack_count(out, wave->epoch.root);
    pack_count(out, wave->epoch.nonce);
    pack_flag(out, wave->child);
    offer_pack(&wave->offer, out);
}

bool wave_read(struct reader *body, struct wave *wave)
{
    wave->epoch.number = read_count(body, UINT64_MAX);
    wave->epoch.root = (uint32_t)read_count(body, ROBOT_LIMIT - 1);
    wave->epoch.nonce = read_count(body, COUNTER_LIMIT);
    wave->child = read_flag(body);
    offer_read(body, &wave->offer);
    return reader_ok(body);
}

void echo_pack(const struct echo *echo, struct buffer *out)
{
    body_begin(out, BODY_ECHO, 4);
    pack_bytes(out, echo->links);
    pack_count(out, echo->features);
    pack_bytes(out, echo->roster);
    pack_flag(out, echo->routed);
}

bool echo_read(struct reader *body, struct echo *echo)
{
    echo->links = read_vector(body, PAIR_SIZE, &(size_t){0});
    echo->features = read_features(body);
    echo->roster = read_ranges(body);
    echo->routed = body->left && read_flag(body);
    return reader_ok(body);
}

void plan_pack(const struct plan *plan, struct buffer *out)
{
    body_begin(out, BODY_PLAN, 7);
    pack_count(out, plan->team_size);
    pack_count(out, plan->depth);
    pack_bytes(out, plan->placings);
    pack_count(out, plan->features);
    pack_bytes(out, plan->roster);
    pack_flag(out, plan->routed);
    pack_count(out, plan->reading);
}

bool plan_read(struct reader *body, struct plan *plan)
{
    size_t below = 0;
    plan->team_size = (size_t)read_count(body, ROBOT_LIMIT);
    plan->depth = (size_t)read_count(body, ROBOT_LIMIT);
    plan->placings = read_vector(body, PAIR_SIZE, &below);
    plan->features = read_features(body);
    plan->roster = read_ranges(body);
    plan->routed = body->left && read_flag(body);
    plan->reading = body->left ? (uint32_t)read_count(body, READINGS_ALL) : 0;
    return reader_check(body, below < plan->team_size);
}

void revise_pack(const struct revise *revise, struct buffer *out)
{
    body_begin(out, BODY_REVISE, 1 + offer_fields(&revise->offer));
    pack_count(out, revise->revision);
    offer_pack(&revise->offer, out);
}

bool revise_read(struct reader *body, struct revise *revise)
{
    revise->revision = read_count(body, COUNTER_LIMIT);
    offer_read(body, &revise->offer);
    return reader_ok(body);
}

void forward_pack(const struct forward *forward, struct buffer *out)
{
    body_begin(out, BODY_FORWARD, 3);
    pack_count(out, forward->from);
    pack_count(out, forward->to);
    pack_bytes(out, forward->share);
}

bool forward_read(struct reader *body, struct forward *forward)
{
    forward->from = (uint32_t)read_count(body, ROBOT_LIMIT - 1);
    forward->to = (uint32_t)read_count(body, ROBOT_LIMIT - 1);
    forward->share = read_bytes(body);
    return reader_ok(body);
}

void distant_offer_pack(const struct offer *offer, struct buffer *out)
{
    out->size = 0;
    pack_array(out, offer_fields(offer));
    offer_pack(offer, out);
}

bool distant_offer_read(struct reader *reader, struct offer *offer)
{
    offer_read(reader, offer);
    return reader_ok(reader);
}

void share_begin(struct buffer *out, size_t fields)
{
    body_begin(out, BODY_SHARE, fields);
}

void records_begin(struct buffer *out, enum body_kind kind, size_t count)
{
    body_begin(out, kind, 1);
    pack_array(out, 2 * count);
}

void record_pack(struct buffer *out, uint32_t robot, struct bytes record)
{
    pack_count(out, robot);
    pack_bytes(out, record);
}

struct reader records_open(struct reader *body, size_t *count)
{
    struct reader records = read_array(body);
    *count = reader_check(body, records.left % 2 == 0) ? records.left / 2 : 0;
    return records;
}

uint32_t record_read(struct reader *records, struct bytes *record)
{
    uint32_t robot = (uint32_t)read_count(records, ROBOT_LIMIT - 1);
    *record = read_bytes(records);
    return reader_ok(records) ? robot : NONE;
}

void bundle_add(struct buffer *bundle, uint32_t robot, struct bytes share)
{
    put_u32(bundle, robot);
    put_u32(bundle, (uint32_t)share.size);
    buffer_add(bundle, share.data, share.size);
}

bool bundle_take(struct bytes *bundle, uint32_t *robot, struct bytes *share)
{
    if (bundle->size < PAIR_SIZE)
        return false;
    *robot = take_u32(bundle);
    size_t size = take_u32(bundle);
    if (size > bundle->size)
        return false;
    *share = (struct bytes){bundle->data, size};
    *bundle = (struct bytes){bundle->data + size, bundle->size - size};
    return true;
}
