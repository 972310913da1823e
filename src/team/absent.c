#include "team/absent.h"

static bool is_in_team(const void *context, uint32_t robot)
{
    const struct team *team = context;
    return robot == team->ledger->robot || roster_has(&team->roster, robot) ||
           idmap_find(&team->tree.rank, robot) != NONE ||
           peer_is_live(peers_find(&team->peers, robot));
}

struct attendance team_attendance(const struct team *team)
{
    return (struct attendance){is_in_team, team};
}

void absent_reset(struct team *team)
{
    idmap_clear(&team->stand_ins.agreed);
    team->stand_ins.holder = team->epoch.root;
    team->stand_ins.tied = false;
    team->named.size = 0;
}

bool absent_awaits_copies(const struct team *team, bool thin_too)
{
    const struct archive *archive = team->gossip.archive;
    bool lacks = false, matters = false;
    for (size_t log = 0; archive && log < archive->log_count; log++) {
        uint32_t origin = archive->logs[log].origin;
        bool lacking = gossip_lacks(&team->gossip, log, thin_too);
        lacks |= lacking;
        matters |= !is_in_team(team, origin) || (lacking && origin == team->ledger->robot);
    }
    return lacks && matters;
}

void absent_report(struct team *team, struct buffer *report)
{
    const struct ledger *ledger = team->ledger;
    team->named.size = 0;
    for (size_t e = 0; team->tree.parent != NONE && e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (entry_is_offerable(entry) && !is_in_team(team, entry->peer))
            put_u64(&team->named, entry->key);
    }
    buffer_set(report, team->named.data, team->named.size);
}

/* Whether the root has this edge, between that member and a known pose of an absent robot. */
static bool can_share(const struct team *team, uint32_t member, uint32_t edge)
{
    const struct archive *archive = team->gossip.archive;
    if (edge == NONE || archive->atlas.edges[edge].removed)
        return false;
    uint32_t from = archive->atlas.edges[edge].from, to = archive->atlas.edges[edge].to;
    uint32_t near = archive_owner(archive, from) == member ? from : to, far = from + to - near;
    struct attendance attendance = team_attendance(team);
    return archive_owner(archive, near) == member && archive_is_absent(archive, far, &attendance);
}

/* A verdict has a byte that tells whether the root stands in at all, and then one for each key. */
const struct member *absent_judge(struct team *team)
{
    const struct atlas *atlas = &team->gossip.archive->atlas;
    struct attendance attendance = team_attendance(team);
    char tied = (char)merged_has_absent(team->gossip.archive, &attendance);
    for (size_t m = 0; m < team->tree.member_count; m++) {
        struct member *member = &team->tree.members[m];
        if (member->report.size % sizeof(uint64_t))
            return member;
        buffer_set(&member->verdict, &tied, 1);
        for (struct bytes keys = bytes_of(&member->report); keys.size;) {
            uint32_t edge = idmap_find(&atlas->edge_index, take_u64(&keys));
            bool shared = can_share(team, member->robot, edge);
            *buffer_extend(&member->verdict, 1) = (char)shared;
            if (shared)
                idmap_claim(&team->stand_ins.agreed, atlas->edges[edge].key, 0);
        }
    }
    return NULL;
}

bool absent_take_verdict(struct team *team, struct bytes verdict)
{
    struct bytes keys = bytes_of(&team->named);
    if (verdict.size != 1 + keys.size / sizeof(uint64_t))
        return false;
    team->stand_ins.tied = verdict.data[0];
    for (size_t k = 1; k < verdict.size; k++) {
        uint64_t key = take_u64(&keys);
        if (verdict.data[k])
            idmap_claim(&team->stand_ins.agreed, key, 0);
    }
    return true;
}
