/* The outer layer of every message between robots. docs/protocol.md gives the fields' meaning. */
#ifndef AMMPGO_WIRE_ENVELOPE_H
#define AMMPGO_WIRE_ENVELOPE_H

#include "wire/codec.h"

enum {
    PROTOCOL_VERSION = 1,
    MESSAGE_LIMIT = 32 << 20, /* bytes */
    TEAM_NAME_LIMIT = 64,
};

/* What a robot can do beyond the first release. The bits are part of the wire protocol. */
enum feature {
    FEATURE_FRAGMENTS = 1, /* it joins a body that comes in several messages */
    FEATURE_REVISIONS = 2, /* it takes new edges without an election */
    FEATURE_REPLIES = 4,   /* it reads messages that come back over its own connection */
    FEATURE_ROUTES = 8,    /* it shares edges with robots that it reaches only through others */
    FEATURE_FULL = 16,     /* it keeps whole information matrices, priors and landmarks */
    FEATURE_COPIES = 32,   /* it keeps and passes on logs, and can stand in for absent robots */
    FEATURE_REMOVALS = 64, /* it takes amendments, and offers that are withdrawn */
    FEATURES_ALL = 127,
};

/*
 * What one end says, for a whole session, on making the link thin, so that it carries only copies.
 * The numbers are part of the wire protocol.
 */
enum stance {
    STANCE_REFUSES = 0,
    STANCE_ALLOWS = 1,
    STANCE_ASKS = 2,
};

/* Counters stay exact in a double, for peers written in languages without 64-bit integers. */
#define COUNTER_LIMIT (UINT64_C(1) << 53)

/* One side's name for a conversation on a link. */
struct session {
    uint64_t incarnation; /* random, and new at each start of the robot; 0 for "unknown" */
    uint64_t number;
};

struct envelope {
    uint64_t version;
    uint32_t from, to;
    struct bytes team;
    size_t dim;
    struct session sender, receiver;
    uint64_t acknowledged, ping, pong;
    uint64_t sequence; /* of the body; 0 if there is none */
    struct bytes body;
    uint32_t features; /* of the sender */
    bool more;         /* the body goes on in the next message */
    enum stance stance;
};

void envelope_pack(const struct envelope *envelope, struct buffer *out);

/* Of another version's message, only `version`, `from` and `to` are read. */
bool envelope_unpack(struct decoder *decoder, struct bytes message, struct envelope *envelope);

/* Reads the features that this release knows of. The first release ends its arrays before them. */
uint32_t read_features(struct reader *reader);

#endif
