/* The robots that this one has links to, and which messages count as theirs. */
#ifndef AMMPGO_TEAM_PEERS_H
#define AMMPGO_TEAM_PEERS_H

#include "base/idmap.h"
#include "base/log.h"
#include "link/link.h"
#include "team/partner.h"
#include "wire/bodies.h"

struct peer {
    struct link link;
    enum link_state known_state; /* the link as the team last acted on it */
    uint64_t known_session;
    bool known_thin;
    char trouble[160]; /* why its last message was refused */

    /* For the election. */
    struct epoch epoch; /* of its last wave */
    bool wave_sent;     /* for the current epoch */
    bool echo_due;

    uint64_t revision, revision_sent; /* within the current epoch, from it and to it */
    struct partner partner;           /* for as long as the session lasts */
    size_t editions_told;             /* in this session, if the link carries no copies */
};

/* Other code names a peer by its robot id, which stays the same whatever happens to the links. */
struct peers {
    struct endpoint endpoint; /* the links point at it, so this struct must not be moved */
    struct peer *list;        /* in order of id */
    size_t count;
    struct idmap index; /* robot -> position in `list` */
    struct log log;
    uint64_t refused;    /* messages that were malformed, oversized or from a stranger */
    uint64_t body_bytes; /* that have been given to the links */
    struct decoder decoder;
    struct buffer body; /* for the body being written */
};

/* `robots` must be in rising order. */
void peers_init(struct peers *peers, const struct endpoint *endpoint, const uint32_t *robots,
                size_t count);
void peers_free(struct peers *peers);

/* NULL if there is no link to that robot. */
struct peer *peers_find(const struct peers *peers, uint32_t robot);

/* To the election and the rounds, a thin link is no link. */
static inline bool peer_is_live(const struct peer *peer)
{
    return peer && peer->link.state == LINK_LIVE && !peer->link.thin;
}

static inline bool peer_takes_copies(const struct peer *peer)
{
    return peer->link.state == LINK_LIVE && peer->link.features & FEATURE_COPIES;
}

/*
 * Opens a message, and returns the peer that it counts for; NULL if it is refused. `sender` is the
 * robot that the transport vouches for, or NONE.
 */
struct peer *peers_admit(struct peers *peers, uint32_t sender, struct bytes message,
                         struct envelope *envelope);

/* Sends a body if the link is live. One that is too long for it ends the session. */
void peers_send(struct peers *peers, uint32_t robot, struct bytes body);

/* The peer has broken the protocol with a body of this kind: counts that and ends the session. */
void peers_refuse(struct peers *peers, struct peer *peer, enum body_kind kind);

#endif
