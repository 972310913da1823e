#include "wire/envelope.h"

#include "graph/ownership.h"

void envelope_pack(const struct envelope *envelope, struct buffer *out)
{
    const uint64_t counts[] = {envelope->dim,
                               envelope->sender.incarnation,
                               envelope->sender.number,
                               envelope->receiver.incarnation,
                               envelope->receiver.number,
                               envelope->acknowledged,
                               envelope->ping,
                               envelope->pong,
                               envelope->sequence};
    out->size = 0;
    pack_array(out, 8 + COUNT_OF(counts));
    pack_count(out, envelope->version);
    pack_count(out, envelope->from);
    pack_count(out, envelope->to);
    pack_bytes(out, envelope->team);
    for (size_t k = 0; k < COUNT_OF(counts); k++)
        pack_count(out, counts[k]);
    pack_bytes(out, envelope->body);
    pack_count(out, envelope->features);
    pack_flag(out, envelope->more);
    pack_count(out, envelope->stance);
}

uint32_t read_features(struct reader *reader)
{
    return reader->left ? (uint32_t)(read_count(reader, UINT64_MAX) & FEATURES_ALL) : 0;
}

static struct session read_session(struct reader *reader)
{
    struct session session = {.incarnation = read_count(reader, COUNTER_LIMIT)};
    session.number = read_count(reader, COUNTER_LIMIT);
    return session;
}

bool envelope_unpack(struct decoder *decoder, struct bytes message, struct envelope *envelope)
{
    struct reader reader = decoder_open(decoder, message);
    *envelope = (struct envelope){.version = read_count(&reader, COUNTER_LIMIT)};
    envelope->from = (uint32_t)read_count(&reader, ROBOT_LIMIT - 1);
    envelope->to = (uint32_t)read_count(&reader, ROBOT_LIMIT - 1);
    if (envelope->version != PROTOCOL_VERSION)
        return reader_ok(&reader);
    envelope->team = read_bytes(&reader);
    envelope->dim = (size_t)read_count(&reader, 3);
    envelope->sender = read_session(&reader);
    envelope->receiver = read_session(&reader);
    envelope->acknowledged = read_count(&reader, COUNTER_LIMIT);
    envelope->ping = read_count(&reader, COUNTER_LIMIT);
    envelope->pong = read_count(&reader, COUNTER_LIMIT);
    envelope->sequence = read_count(&reader, COUNTER_LIMIT);
    envelope->body = read_bytes(&reader);
    envelope->features = read_features(&reader);
    envelope->more = reader.left && read_flag(&reader);
    envelope->stance = reader.left ? (enum stance)read_count(&reader, STANCE_ASKS) : STANCE_REFUSES;
    return reader_check(&reader, envelope->team.size <= TEAM_NAME_LIMIT && envelope->dim != 1 &&
                                     envelope->sender.incarnation != 0);
}
