#include "team/roster.h"

#include "wire/ranges.h"

void roster_put_own(const struct ledger *ledger, struct buffer *ranges)
{
    /* An empty range names a robot that owns nothing. */
    range_put(ranges, (struct id_range){1, 0, ledger->robot});
    for (size_t k = 0; k < ledger->ownership.count; k++)
        if (ledger->ownership.ranges[k].robot == ledger->robot)
            range_put(ranges, ledger->ownership.ranges[k]);
}

void roster_take(struct roster *roster, struct ledger *ledger, struct bytes ranges)
{
    struct ownership owners = {0};
    roster->robots = NEW(uint32_t, ranges.size / RANGE_SIZE);
    roster->distant = NEW(struct partner *, ranges.size / RANGE_SIZE);
    while (ranges.size) {
        struct id_range range = range_take(&ranges);
        if (idmap_claim(&roster->index, range.robot, (uint32_t)roster->count) == roster->count)
            roster->robots[roster->count++] = range.robot;
        if (range.first <= range.last)
            ownership_add_if_free(&owners, range);
    }
    ledger_learn_owners(ledger, &owners);
    ownership_free(&owners);
}

void roster_free(struct roster *roster)
{
    for (size_t k = 0; k < roster->count; k++) {
        if (roster->distant[k])
            partner_free(roster->distant[k]);
        free(roster->distant[k]);
    }
    free(roster->robots);
    free(roster->distant);
    idmap_free(&roster->index);
    *roster = (struct roster){0};
}

struct partner *roster_partner(struct roster *roster, uint32_t robot)
{
    uint32_t at = idmap_find(&roster->index, robot);
    if (at == NONE)
        return NULL;
    if (!roster->distant[at]) {
        roster->distant[at] = NEW(struct partner, 1);
        roster->distant[at]->robot = robot;
    }
    return roster->distant[at];
}
