/*
 * All the robots of the team, with the poses that each owns. Those that this robot has no live
 * link to are distant, and are reached through the tree.
 */
#ifndef AMMPGO_TEAM_ROSTER_H
#define AMMPGO_TEAM_ROSTER_H

#include "store/ledger.h"
#include "team/partner.h"

/* A zeroed roster is empty, as it stays if the plan brings none. */
struct roster {
    uint32_t *robots;
    struct partner **distant; /* for each of them, once it is needed */
    size_t count;
    struct idmap index; /* robot -> position */
};

/* This robot's own part of a roster, as a vector of wire/ranges.h. */
void roster_put_own(const struct ledger *ledger, struct buffer *ranges);

/* Takes in the team's vector, and has the ledger learn who owns what. */
void roster_take(struct roster *roster, struct ledger *ledger, struct bytes ranges);
void roster_free(struct roster *roster);

static inline bool roster_has(const struct roster *roster, uint32_t robot)
{
    return idmap_find(&roster->index, robot) != NONE;
}

/* NULL unless the robot is in the roster. */
struct partner *roster_partner(struct roster *roster, uint32_t robot);

#endif
