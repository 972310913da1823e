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

#include "team/epochs.h"

/* The ledger and the archive, which may be NULL, must outlive the team. It must not be moved. */
void team_init(struct team *team, struct ledger *ledger, struct archive *archive,
               const struct endpoint *endpoint, const uint32_t *peers, size_t peer_count);
void team_free(struct team *team);

/* Takes in a message. Returns the peer that sent it, or NULL if it was refused. */
struct peer *team_receive(struct team *team, uint32_t sender, struct bytes message);

/* Sends the peer what its link owes it, and applies the link's timeouts. */
void team_tick_link(struct team *team, struct peer *peer);
moment team_deadline(const struct team *team);

/* Sends the waves, echoes, plans, revises and reports that are due. */
void team_advance(struct team *team);

/* Whether the robot is a live peer, or is known to be in the team all the same. */
bool team_reaches(const struct team *team, uint32_t robot);

/* Whether some edge has still to be offered to a robot of the team. */
bool team_has_unoffered(const struct team *team);

/* Entries have been marked as removed. Ends the sessions in which their offers cannot be withdrawn.
 */
void team_note_removals(struct team *team);

/* The rest is for a team that has reached its agreement. */

/* Whether some of its robots share edges without a link between them. */
bool team_has_distant_partners(const struct team *team);

/* Begins an exchange, whose shares are then sent one by one. */
void team_begin_shares(struct team *team, bool relayed);
void team_send_share(struct team *team, uint32_t robot, struct bytes share);

/* Whether all reports are in, at the root, and whether this robot's verdict has come. */
bool team_has_reports(const struct team *team);
bool team_has_verdict(const struct team *team);

#endif
