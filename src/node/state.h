/* The inside of a node, for the files of this folder. docs/architecture.md has the overview. */
#ifndef AMMPGO_NODE_STATE_H
#define AMMPGO_NODE_STATE_H

#include "node/node.h"
#include "stages/run.h"
#include "stages/survey.h"
#include "stages/view.h"
#include "team/election.h"

/* The first element of a body. */
enum body_kind {
    BODY_WAVE = 1,
    BODY_ECHO = 2,
    BODY_PLAN = 3,
    BODY_SHARE = 4,
    BODY_UP = 5,
    BODY_DOWN = 6,
};

/* Shares that may wait. A neighbour is never more than one exchange ahead. */
enum { INBOX_SIZE = 2 };

struct peer {
    struct link link;
    enum link_state known_state; /* the link as the node last acted on it */
    uint64_t known_session;
    char trouble[160];

    struct agreement {
        bool told, heard; /* this session's first wave has gone out, has come in */
        uint64_t digest, peer_digest;
    } agreement;
    bool left_out; /* poses have been optimized without this peer's edges */

    struct epoch epoch; /* of its last wave */
    bool wave_sent;     /* for the node's current epoch */
    bool echo_due;

    struct buffer inbox[INBOX_SIZE];
    size_t inbox_count;
};

struct node {
    struct endpoint endpoint;
    struct node_io io;
    moment birth;
    struct ledger ledger;
    struct peer *peers;
    size_t peer_count;
    struct idmap peer_index; /* robot -> link */

    struct election election;
    struct rounds rounds;
    struct view view;
    struct program program;

    uint64_t fingerprint;       /* of the graph that the node was made with */
    uint64_t other_fingerprint; /* the exact one if that is rough, and the reverse */
    bool from_angles;   /* that graph's keys depend on the machine, so rough ones are stored */
    size_t given_edges; /* the ledger's first entries, which are that graph's */
    uint64_t changes;   /* to what only a snapshot keeps */
    uint64_t additions; /* graphs that have been added */
    bool stale;         /* it has edges that the current epoch lacks */
    uint64_t round, start_rounds;
    enum outcome outcome; /* of the current epoch */
    bool has_estimate;
    double cost, gap;
    uint64_t refused;
    bool busy; /* has work left that needs no message */

    struct decoder decoder;
    struct buffer body; /* for the body being written */
    moment log_clock;
};

void node_log(struct node *node, enum severity severity, const char *format, ...) PRINTF_LIKE(3, 4);

/* Starts a body of `fields` elements after the kind, and sends it. */
struct buffer *node_begin_body(struct node *node, enum body_kind kind, size_t fields);
void node_send_body(struct node *node, struct peer *peer);

/* A peer has broken the protocol: counts the message and ends the session. */
void node_refuse(struct node *node, struct peer *peer, const char *what);

void node_trace(struct node *node, double cost, double credit);

#endif
