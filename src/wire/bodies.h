/*
 * The bodies that robots send each other, each packed and read side by side. docs/protocol.md gives
 * their meaning. A pack function empties `out` first. A read function begins after the kind, and
 * returns false if the body is malformed; what it reads points into the body.
 */
#ifndef AMMPGO_WIRE_BODIES_H
#define AMMPGO_WIRE_BODIES_H

#include "wire/envelope.h"

/* The first element of a body. */
enum body_kind {
    BODY_WAVE = 1,
    BODY_ECHO = 2,
    BODY_PLAN = 3,
    BODY_SHARE = 4,
    BODY_UP = 5,
    BODY_DOWN = 6,
    BODY_REVISE = 7,
    BODY_FORWARD = 8,
    BODY_HAVE = 9,
    BODY_WANT = 10,
    BODY_COPY = 11,
    BODY_ESTIMATES = 12,
    BODY_TOUCH = 13,
    BODY_AMENDMENTS = 14,
    BODY_KINDS,
};

/* For messages, by kind. */
extern const char *const body_names[BODY_KINDS];

/* Empties `out`, and begins a body with this many fields after its kind. */
void body_begin(struct buffer *out, enum body_kind kind, size_t fields);

/* One membership of the team. */
struct epoch {
    uint64_t number; /* 0 for none */
    uint32_t root;
    uint64_t nonce; /* the root's incarnation */
};

/* What a robot tells a peer of the edges that they share. */
struct offer {
    uint64_t digest;
    struct bytes edges; /* records of wire/edges.h; whole ones if both robots have FEATURE_FULL */
    struct bytes withdrawn; /* the u64 names of edges that were offered, and have been removed */
};

struct wave {
    struct epoch epoch;
    bool child; /* the sender has the receiver as its parent */
    struct offer offer;
};

void wave_pack(const struct wave *wave, struct buffer *out);
bool wave_read(struct reader *body, struct wave *wave);

/* It speaks for the sender and all that have echoed to it. */
struct echo {
    struct bytes links;  /* pairs of robots */
    uint32_t features;   /* that they all have */
    struct bytes roster; /* they and their poses, as in wire/ranges.h */
    bool routed;         /* one of them has edges with a robot that is not its live peer */
};

void echo_pack(const struct echo *echo, struct buffer *out);
bool echo_read(struct reader *body, struct echo *echo);

/* How the team reads its measurements. The bits are part of the wire protocol. */
enum reading {
    READING_FULL = 1,       /* the cost is the full one */
    READING_QUATERNION = 2, /* 3D rotation information is on the quaternion */
    READING_CHI2 = 4,       /* closures are judged by their whole information */
    READINGS_ALL = 7,
};

struct plan {
    size_t team_size, depth;
    struct bytes placings; /* pairs (robot, parent) below the receiver, parents first */
    uint32_t features;     /* that the whole team has */
    struct bytes roster;   /* of the whole team, or empty */
    bool routed;
    uint32_t reading; /* the root's, or 0 unless all have FEATURE_FULL */
};

void plan_pack(const struct plan *plan, struct buffer *out);
bool plan_read(struct reader *body, struct plan *plan);

struct revise {
    uint64_t revision;
    struct offer offer;
};

void revise_pack(const struct revise *revise, struct buffer *out);
bool revise_read(struct reader *body, struct revise *revise);

/* A share on its way through the tree. */
struct forward {
    uint32_t from, to;
    struct bytes share;
};

void forward_pack(const struct forward *forward, struct buffer *out);
bool forward_read(struct reader *body, struct forward *forward);

/* An offer on its own, for a bundle. It has no kind. */
void distant_offer_pack(const struct offer *offer, struct buffer *out);
bool distant_offer_read(struct reader *reader, struct offer *offer);

/* Begins a share, whose `fields` elements the stage then packs. */
void share_begin(struct buffer *out, size_t fields);

/* An up or a down has a record for each of `count` robots. */
void records_begin(struct buffer *out, enum body_kind kind, size_t count);
void record_pack(struct buffer *out, uint32_t robot, struct bytes record);
struct reader records_open(struct reader *body, size_t *count);
uint32_t record_read(struct reader *records, struct bytes *record);

/* A bundle is a record that holds shares or offers, each with the robot that it is for or from. */
void bundle_add(struct buffer *bundle, uint32_t robot, struct bytes share);
bool bundle_take(struct bytes *bundle, uint32_t *robot, struct bytes *share);

#endif
