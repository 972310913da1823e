/*
 * The link to one peer: a reliable, ordered channel over a network that loses, repeats and
 * reorders messages. A conversation that stalls is not resumed. Both ends drop what they had
 * queued and open a new session, so queues stay bounded however long a peer is away.
 */
#ifndef AMMPGO_LINK_LINK_H
#define AMMPGO_LINK_LINK_H

#include "node/settings.h"
#include "wire/envelope.h"

enum link_state {
    LINK_LIVE,   /* both ends agree on a session */
    LINK_SILENT, /* not now, but not for long */
    LINK_LOST,
};

extern const char *const link_state_names[];

/* Bodies that may be unacknowledged at once. */
enum { LINK_WINDOW = 16 };

/* What all the links of a node have in common. */
struct endpoint {
    uint32_t robot;
    uint64_t incarnation;
    size_t dim;
    struct settings settings;
    moment now; /* counted from the node's start, and positive */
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

    struct outgoing {
        struct buffer body;
        moment sent;
    } outbox[LINK_WINDOW];
    size_t outbox_count;
    uint64_t acknowledged; /* outbox[0] has this sequence number plus one */
    uint64_t received;     /* the last body delivered */
    struct early {
        struct buffer body;
        uint64_t sequence;
    } early[LINK_WINDOW]; /* bodies that overtook another */

    moment heard, pinged;
    moment since;              /* the last change of state */
    moment round_trip, spread; /* smoothed, and its mean deviation; 0 until measured */
    uint64_t pong;             /* an answer that is owed */
    moment longest_gap;        /* between messages of the peer; it fades with time */
    unsigned lossy;            /* above zero, resend without asking first */
    unsigned attempts;         /* to get an acknowledgement, since the last one */
    struct link_counters counters;
};

void link_init(struct link *link, struct endpoint *endpoint, size_t index, uint32_t robot);
void link_free(struct link *link);

/*
 * Takes in an envelope, which may change `state` and `session`. Returns true if its body is the
 * next in order; the caller then handles it, and those that link_next_early yields.
 */
bool link_receive(struct link *link, const struct envelope *envelope);
bool link_next_early(struct link *link, struct bytes *body);

/* Sends a body on a live link. The window must have room. */
void link_send(struct link *link, struct bytes body);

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
