/* One robot's part in the team. team.h explains it, and has the functions that drive it. */
#ifndef AMMPGO_TEAM_STATE_H
#define AMMPGO_TEAM_STATE_H

#include "store/merged.h"
#include "team/election.h"
#include "team/touch.h"
#include "team/tree.h"

enum agreement_state {
    AGREEMENT_NEAR,    /* until the tree is planned, and all live peers are at this revision */
    AGREEMENT_DISTANT, /* offers for distant robots go by way of the root */
    AGREEMENT_COPYING, /* until this robot has the copies that are on their way */
    AGREEMENT_ABSENT,  /* the root says which edges to absent robots it shares */
    AGREEMENT_REACHED,
};

struct team {
    struct peers peers;
    struct ledger *ledger;
    struct gossip gossip;
    struct touch touch;
    struct effect effect; /* of the copies that have come, until the node takes it */
    struct election election;
    uint32_t own_reading; /* that this robot orders if it is the root; see enum reading */

    struct epoch epoch; /* that the rest belongs to */
    struct tree tree;
    struct roster roster;
    uint32_t reading;
    bool routed; /* some robot has edges with one that it has no live link to */

    uint64_t revision; /* 0 for the edges that were agreed in the waves */
    uint64_t serial;   /* grows with each new epoch or revision */
    unsigned hurried;  /* of those, the ones begun for handed-over edges since the last agreement */
    enum agreement_state agreement;
    unsigned offer_trips; /* to the root and back, for this revision */
    moment copying_until; /* the end of the wait for copies that come over thin links */
    struct stand_ins stand_ins;
    struct buffer named;  /* the keys in this robot's report on absent robots */
    bool unagreed;        /* something has come since that report that the stand-ins lack */
    size_t results_heard; /* robots whose estimates for this revision are in */

    bool relaying; /* the report and the verdict under way are bundles */
    bool busy;     /* team_advance has more to do */
    struct buffer records;
};

/* NULL unless the robot is a live peer, or a distant robot of a routed team. */
static inline struct partner *team_partner(struct team *team, uint32_t robot)
{
    struct peer *peer = peers_find(&team->peers, robot);
    if (peer_is_live(peer))
        return &peer->partner;
    bool distant = team->routed && robot != team->ledger->robot;
    struct partner *partner = distant ? roster_partner(&team->roster, robot) : NULL;
    if (partner) {
        partner->form = team->tree.features & FEATURE_FULL ? FORM_WHOLE : FORM_SHORT;
        partner->takes_withdrawals = team->tree.features & FEATURE_REMOVALS;
    }
    return partner;
}

#endif
