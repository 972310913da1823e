/*
 * How logs travel. Each robot tells its peers how much it has of each log, and asks one peer that
 * has more to send the rest and whatever follows. So a record crosses once to each robot, and a
 * transfer that is cut goes on with anyone. None of this depends on epochs.
 */
#ifndef AMMPGO_TEAM_GOSSIP_H
#define AMMPGO_TEAM_GOSSIP_H

#include "store/archive.h"
#include "team/peers.h"

/* One log, between this robot and one peer. */
struct exchange {
    uint32_t has;  /* how much the peer has told of */
    uint32_t told; /* how much it has been told of */
    uint32_t sent; /* where to go on sending; NONE unless it has asked */
};

/* What lasts as long as a session with a peer. */
struct confidant {
    struct exchange *exchanges; /* by log */
    size_t count, capacity;
    bool greeted, heard; /* the first have has gone out, has come in */
    struct idmap linked; /* the robots that it has a good link to */
    bool links_untold;   /* this robot's have changed since the last have */
};

struct log_source {
    uint32_t peer; /* the position of the one that was asked, or NONE */
    moment grown;  /* when the copy last grew; 0 if not since the start */
};

struct gossip {
    struct archive *archive; /* NULL if this robot keeps no copies */
    struct peers *peers;
    struct confidant *confidants; /* for each peer */
    struct log_source *sources;   /* for each log */
    size_t source_count, source_capacity;
    uint64_t additions;  /* of the archive, as last acted on */
    bool busy;           /* something has happened since the last advance */
    bool unsent;         /* records wait for room on a link */
    moment next_telling; /* NEVER if all peers know what this robot has */
    uint64_t bytes_sent;
    struct buffer linked; /* the u32 robots that this one has a good link to */
    struct buffer room;
};

void gossip_init(struct gossip *gossip, struct archive *archive, struct peers *peers);
void gossip_free(struct gossip *gossip);

/* The session with this peer has ended. */
void gossip_forget(struct gossip *gossip, const struct peer *peer);

/* Takes a have, a want or a copy, and adds to `effect`. False if it is malformed. */
bool gossip_take(struct gossip *gossip, const struct peer *peer, enum body_kind kind,
                 struct reader *body, const struct attendance *attendance, struct effect *effect);

/* Sends what is due. */
void gossip_advance(struct gossip *gossip);
moment gossip_deadline(const struct gossip *gossip);

/* Whether a peer is known to have more of this log, and there is room for it. */
bool gossip_lacks(const struct gossip *gossip, size_t log, bool thin_too);

/* Whether anything is still to be told, sent or received. */
bool gossip_is_under_way(const struct gossip *gossip);

#endif
