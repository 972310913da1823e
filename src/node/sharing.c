#include "node/sharing.h"

#include "store/homes.h"
#include "team/absent.h"
#include "team/results.h"

static bool has_company(const struct team *team)
{
    return team_keeps_copies(team) && team->tree.team_size > 1;
}

/* Results wait for the copies, since a verdict on an edge that has not come is lost. */
bool sharing_is_due(const struct sharing *sharing, const struct team *team)
{
    return has_company(team) && sharing->sent != team->serial && !team->gossip.unsent;
}

bool sharing_advance(struct sharing *sharing, struct team *team)
{
    if (team->gossip.archive && sharing->homed != team->serial && !team->stand_ins.tied) {
        homes_log(team->gossip.archive);
        gossip_advance(&team->gossip);
    }
    sharing->homed = team->serial;
    if (!sharing_is_due(sharing, team))
        return false;
    results_send(team);
    sharing->sent = team->serial;
    return true;
}

bool sharing_is_done(const struct sharing *sharing, const struct team *team)
{
    return !has_company(team) ||
           (sharing->sent == team->serial && team->results_heard + 1 >= team->tree.team_size);
}
