/*
 * Decides who is let in. It answers libzmq's authentication requests (ZAP) from the main loop, and
 * holds each admitted key to a message rate.
 */
#ifndef AMMPGO_DAEMON_GATE_H
#define AMMPGO_DAEMON_GATE_H

#include "daemon/sockets.h"
#include "host/config.h"

/* Messages a second from one key, or from all senders together where there are no keys. */
enum { RATE_LIMIT = 100000 };

struct gate {
    const struct config *config;
    struct channel requests;
    struct idmap peers; /* hash of a key -> position in the configuration */
    moment *rate_clocks;
    uint64_t refused_keys, refused_messages;
    struct key last_key; /* that was refused */
    char last_origin[64];
};

bool gate_open(struct gate *gate, struct error *error);
void gate_close(struct gate *gate);

/* The configuration must last until the next call. */
void gate_configure(struct gate *gate, const struct config *config);

/* Answers the waiting requests. */
void gate_serve(struct gate *gate);

/*
 * Whether a message may pass. `peer` is the position in the configuration of the one whose key it
 * came with, or NONE where there are no keys.
 */
bool gate_admit(struct gate *gate, zmq_msg_t *message, moment now, uint32_t *peer);

/* The key that a message came with, if any. */
struct key gate_key_of(zmq_msg_t *message);

/* Whether one more message of the peer at this position stays within its rate. */
bool gate_pace(struct gate *gate, size_t peer, moment now);

#endif
