/*
 * Amendments travel in the logs. Over a link that carries no copies, each robot sends all that it
 * has instead, once in a session, so they spread through a team without copies as well.
 */
#ifndef AMMPGO_TEAM_ERRATA_H
#define AMMPGO_TEAM_ERRATA_H

#include "store/editions.h"
#include "team/peers.h"

/* Sends what is due, as far as the links have room. */
void errata_send(struct peers *peers, const struct editions *editions);

/* False if the body is malformed. */
bool errata_take(struct editions *editions, struct reader *body);

#endif
