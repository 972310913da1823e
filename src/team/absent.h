/*
 * The root stands in for the robots that are not in the team, as far as it holds their logs. In one
 * trip, each member names its edges to such robots, and the root says which of them it has too.
 * Those count as shared with the root. The rest wait until copies have brought them.
 */
#ifndef AMMPGO_TEAM_ABSENT_H
#define AMMPGO_TEAM_ABSENT_H

#include "team/state.h"

/* Whether every robot of the team keeps copies. */
static inline bool team_keeps_copies(const struct team *team)
{
    return team->tree.features & FEATURE_COPIES;
}

/* Who is in the team. It is exact at the root, and at other robots if the team is routed. */
struct attendance team_attendance(const struct team *team);

/* Forgets what was agreed. */
void absent_reset(struct team *team);

/* Whether copies are on their way that a run with stand-ins had better wait for. */
bool absent_awaits_copies(const struct team *team, bool thin_too);

/* Writes this robot's report, and at the root all verdicts. That returns a member at fault, or
 * NULL. */
void absent_report(struct team *team, struct buffer *report);
const struct member *absent_judge(struct team *team);

/* False if the verdict is malformed. */
bool absent_take_verdict(struct team *team, struct bytes verdict);

#endif
