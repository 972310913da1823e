/*
 * The robots outside the team that copies still get through to, over thin links. Each robot tells
 * its peers of those that it is in touch with, as in distance-vector routing. This only serves the
 * status, and a team with no thin link sends nothing for it.
 */
#ifndef AMMPGO_TEAM_TOUCH_H
#define AMMPGO_TEAM_TOUCH_H

#include "team/gossip.h"
#include "team/roster.h"

struct touch {
    const struct gossip *gossip;
    const struct roster *roster;
    struct buffer *heard, *told; /* the last vectors of the session, for each peer */
    bool changed;                /* since the peers were told */
};

void touch_init(struct touch *touch, const struct gossip *gossip, const struct roster *roster);
void touch_free(struct touch *touch);

/* The session with this peer has ended. */
void touch_forget(struct touch *touch, const struct peer *peer);

/* False if the body is malformed. */
bool touch_take(struct touch *touch, const struct peer *peer, struct reader *body);

/* Tells the peers what has changed, once this robot has told them of all that it can copy. */
void touch_advance(struct touch *touch);

/*
 * Whether thin links lead to every robot that is known of and not in the team, and this robot has
 * all that they have told of.
 */
bool touch_is_whole(const struct touch *touch, const struct attendance *attendance);

#endif
