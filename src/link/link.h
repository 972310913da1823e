/*
 * The link to one peer: a reliable, ordered channel over a network that loses, repeats and
 * reorders messages. A conversation that stalls is not resumed. Both ends drop what they had
 * queued and open a new session, so queues stay bounded however long a peer is away. A long body
 * goes in fragments, so that the peer keeps hearing from this end while it is under way.
 */
#ifndef AMMPGO_LINK_LINK_H
#define AMMPGO_LINK_LINK_H

#include "link/quality.h"
#include "wire/envelope.h"

enum link_state {
    LINK_LIVE,   /* both ends agree on a session */
    LINK_SILENT, /* not now, but not for long */
    LINK_LOST,
};

extern const char *const link_state_names[];

enum {
    LINK_WINDOW = 16,          /* messages with a body that may be unacknowledged at once */
    FRAGMENT_SIZE = 32 << 10,  /* bytes */
    LONG_BODY_LIMIT = 1 << 30, /* for a body in fragments, and for all that wait to be sent */
};

/* What all the links of a node have in common. */
struct endpoint {
    uint32_t robot;
    uint64_t incarnation;
    size_t dim;
    char team[TEAM_NAME_LIMIT + 1];
    uint32_t features;
    bool may_thin; /* the robot can stand in for the peers that a thin link keeps out of its team */
    moment silent_after; /* at least; a slow or shaky link gets longer */
    moment lost_after;   /* counted from falling silent */
    moment start_wait;   /* for a peer that has never been heard */
    moment now;          /* counted from the node's start, and positive */
    uint64_t bytes_sent;
    struct buffer scratch;
    void (*send)(void *context, size_t link, struct bytes message);
    void *context;
};

struct link_counters {
    uint64_t bytes_sent, bytes_received;
    uint64_t resends;
    uint64_t dropped; /* messages that were stale, repeated or refused */
};

struct link {
    struct endpoint *endpoint;
    size_t index;
    uint32_t robot;
    enum link_state state;
    bool ever_live;
    uint64_t session; /* this end's session number; it grows whenever the link goes down */
    struct session peer;
    uint32_t features; /* that both ends have */
    enum stance stance, peer_stance;
    bool thin; /* the session carries only copies, or the last one did if the link is down */

    struct outgoing {
        struct buffer body;
        bool more;
        moment sent;
    } outbox[LINK_WINDOW];
    size_t outbox_count;
    uint64_t acknowledged; /* outbox[0] has this sequence number plus one */
    struct buffer backlog; /* bodies that wait for room in the outbox, each after its u32 size */
    size_t backlog_sent;   /* bytes at its front that have left */
    size_t body_left;      /* of the body that is leaving in fragments */

    uint64_t received;    /* the sequence number of the last message taken in order */
    uint64_t confirmed;   /* as last told to the peer */
    struct bytes arrived; /* the body of the envelope just received, if it is the next one */
    bool has_arrived, arrived_more;
    struct buffer fragments; /* of the body that is coming in */
    bool joined;             /* they are complete, and have been handed out */
    struct early {
        struct buffer body;
        bool more;
        uint64_t sequence;
    } early[LINK_WINDOW]; /* bodies that overtook another */

    moment heard, pinged, ponged;
    moment since;              /* the last change of state */
    moment round_trip, spread; /* smoothed, and its mean deviation; 0 until measured */
    uint64_t pong;             /* an answer that is owed */
    moment longest_gap;        /* between messages of the peer; it fades with time */
    unsigned lossy;            /* above zero, resend without asking first */
    unsigned attempts;         /* to get an acknowledgement, since the last one */
    unsigned unanswered;       /* pings since the last pong */
    struct quality quality;
    struct link_counters counters;
};

void link_init(struct link *link, struct endpoint *endpoint, size_t index, uint32_t robot);
void link_free(struct link *link);

/* Takes in an envelope, which may change `state` and `session`. Then call link_next_body. */
void link_receive(struct link *link, const struct envelope *envelope);

/* Yields the bodies that are now complete, in order. Each lasts until the next call. */
bool link_next_body(struct link *link, struct bytes *body);

/* The longest body that can be sent now. */
size_t link_room(const struct link *link);

/* Sends a body on a live link, or queues it. There must be room for it. */
void link_send(struct link *link, struct bytes body);

/* Whether bodies are piling up, so that one that may be superseded had better wait. */
bool link_is_congested(const struct link *link);

/* Whether the peer waits for an answer, which link_tick would send. */
bool link_owes_answer(const struct link *link);

/* Ends the session. */
void link_drop(struct link *link);

/* Sends what is owed or due, and applies the timeouts. */
void link_tick(struct link *link);
moment link_deadline(const struct link *link);

/* Whether a heartbeat of the peer has failed to come. */
bool link_is_overdue(const struct link *link);

/* The silence after which the link goes down. */
moment link_timeout(const struct link *link);

#endif
