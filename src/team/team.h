/*
 * One robot's part in the team: who is here, which shared edges count, and the ways to the others.
 *
 * An epoch is one membership, and ends when a link changes. A revision is one agreed set of edges
 * within an epoch, and ends when some robot has new ones. Each robot announces both on all its
 * links, by a wave or a revise, so everything else on a link belongs to the last one announced.
 * What was sent for an earlier one is dropped.
 */
#ifndef AMMPGO_TEAM_TEAM_H
#define AMMPGO_TEAM_TEAM_H

#include "store/ledger.h"
#include "team/election.h"
#include "team/tree.h"

struct team {
    struct peers peers;
    struct ledger *ledger;
    struct election election;
    struct tree tree;

    struct epoch epoch; /* that `tree` and `revision` belong to */
    uint64_t revision;  /* 0 for the edges that were agreed in the waves */
    uint64_t serial;    /* grows with each new epoch or revision */
    unsigned hurried; /* of those, the ones begun for handed-over edges since the last agreement */
    bool agreed;      /* the tree is planned, and all live peers are at this revision */
    bool relaying;    /* the report and the verdict under way are bundles of shares */
    bool busy;        /* team_advance has more to do */
    struct buffer records;
};

/* The ledger must outlive the team, which must not be moved. */
void team_init(struct team *team, struct ledger *ledger, const struct endpoint *endpoint,
               const uint32_t *peers, size_t peer_count);
void team_free(struct team *team);

/* Takes in a message. Returns the peer that sent it, or NULL if it was refused. */
struct peer *team_receive(struct team *team, uint32_t sender, struct bytes message);

/* Sends the peer what its link owes it, and applies the link's timeouts. */
void team_tick_link(struct team *team, struct peer *peer);
moment team_deadline(const struct team *team);

/* Sends the waves, echoes, plans, revises and reports that are due. */
void team_advance(struct team *team);

/* This robot has new edges: begins a revision, or an epoch if some member cannot revise. */
void team_revise(struct team *team);

/* The rest is for an agreed team. Shares of one exchange stand between these two calls. */
void team_begin_shares(struct team *team, bool relayed);
void team_send_share(struct team *team, uint32_t robot, struct bytes share);

/* Whether all reports are in, at the root, and whether this robot's verdict has come. */
bool team_has_reports(const struct team *team);
bool team_has_verdict(const struct team *team);

/*
 * A body of this kind was malformed, and came over the link to `robot`. That session ends. If no
 * link is to blame, `robot` is NONE and only the epoch ends.
 */
void team_refuse(struct team *team, uint32_t robot, enum body_kind kind);

#endif
