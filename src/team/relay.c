#include "team/relay.h"

const struct member *relay_sort(struct tree *tree)
{
    for (size_t m = 0; m < tree->member_count; m++)
        tree->members[m].verdict.size = 0;
    for (size_t m = 0; m < tree->member_count; m++) {
        const struct member *sender = &tree->members[m];
        for (struct bytes bundle = bytes_of(&sender->report), share; bundle.size;) {
            uint32_t robot = NONE;
            if (!bundle_take(&bundle, &robot, &share) || idmap_find(&tree->rank, robot) == NONE)
                return sender;
            bundle_add(&tree->members[idmap_find(&tree->rank, robot)].verdict, sender->robot,
                       share);
        }
    }
    return NULL;
}

bool relay_deliver(struct team *team)
{
    for (struct bytes bundle = bytes_of(&team->tree.self->verdict), share; bundle.size;) {
        uint32_t robot = NONE;
        struct partner *partner =
            bundle_take(&bundle, &robot, &share) ? team_partner(team, robot) : NULL;
        if (!partner || !partner_store_share(partner, share))
            return false;
    }
    return true;
}
