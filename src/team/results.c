#include "team/results.h"

#include "store/sheet.h"
#include "team/absent.h"
#include "wire/copies.h"

static bool is_in_tree_with(const struct tree *tree, uint32_t robot)
{
    uint32_t rank = idmap_find(&tree->rank, robot);
    return robot == tree->parent || (rank != NONE && tree->members[rank].via == robot);
}

static void flood(struct team *team, uint32_t sender, struct bytes body)
{
    const struct tree *tree = &team->tree;
    if (tree->parent != sender)
        peers_send(&team->peers, tree->parent, body);
    for (size_t k = 0; k < tree->branch_count; k++)
        if (tree->branches[k].child != sender)
            peers_send(&team->peers, tree->branches[k].child, body);
}

static void send_estimates(struct team *team, const struct estimates *estimates)
{
    estimates_pack(estimates, &team->peers.body);
    flood(team, team->ledger->robot, bytes_of(&team->peers.body));
}

static void send_sheet(void *team, struct bytes sheet)
{
    send_estimates(team, &(struct estimates){sheet, false, {"", 0}, {"", 0}});
}

static void send_sheets(struct team *team)
{
    const struct ledger *ledger = team->ledger;
    const struct archive *archive = team->gossip.archive;
    const struct atlas *atlas = &archive->atlas;
    struct attendance attendance = team_attendance(team);
    struct sheet_writer writer = {ledger->dim, send_sheet, team};
    for (size_t i = 0; i < ledger->pose_count; i++)
        if (ledger->poses[i].frame != NONE)
            sheet_add(&writer, &ledger->frames[ledger->poses[i].frame], ledger->poses[i].id,
                      ledger->work + i * pose_size(ledger->dim));
    for (size_t i = 0; team->tree.parent == NONE && i < atlas->pose_count; i++)
        if (atlas->poses[i].run == team->serial && archive_is_absent(archive, i, &attendance))
            sheet_add(&writer, &atlas->frames[atlas->poses[i].frame], atlas->poses[i].id,
                      atlas_work(atlas, i));
    sheet_finish(&writer);
}

/* A robot has solved for its own logs, and the root also for those of absent robots. */
static void put_judged(const struct team *team, struct buffer *bookmarks)
{
    const struct archive *archive = team->gossip.archive;
    struct attendance attendance = team_attendance(team);
    for (size_t k = 0; k < archive->log_count; k++) {
        const struct archived_log *log = &archive->logs[k];
        if (log->origin == team->ledger->robot ||
            (team->tree.parent == NONE && !attendance.is_here(team, log->origin)))
            bookmark_put(bookmarks, (struct bookmark){log->origin, log->generation,
                                                      (uint32_t)log->records.size});
    }
}

void results_send(struct team *team)
{
    const struct ledger *ledger = team->ledger;
    const struct atlas *atlas = &team->gossip.archive->atlas;
    struct buffer rejected = {0}, judged = {0};
    send_sheets(team);
    for (size_t e = 0; e < ledger->entry_count; e++)
        if (ledger->entries[e].rejected)
            put_u64(&rejected, ledger->entries[e].key);
    for (size_t e = 0; team->tree.parent == NONE && e < atlas->edge_count; e++)
        if (atlas->edges[e].rejected && atlas->edges[e].run == team->serial)
            put_u64(&rejected, atlas->edges[e].key);
    put_judged(team, &judged);
    send_estimates(team,
                   &(struct estimates){{"", 0}, true, bytes_of(&rejected), bytes_of(&judged)});
    buffer_free(&judged);
    buffer_free(&rejected);
}

bool results_take(struct team *team, uint32_t sender, struct reader *body, struct bytes whole)
{
    struct estimates estimates;
    if (!team_keeps_copies(team) || !is_in_tree_with(&team->tree, sender) ||
        !estimates_read(body, &estimates) || !sheet_check(team->ledger->dim, estimates.sheet))
        return false;
    sheet_take(team->gossip.archive, estimates.sheet, team->serial);
    if (estimates.last) {
        sheet_take_verdicts(team->gossip.archive, estimates.rejected, estimates.judged,
                            team->serial);
        team->results_heard++;
    }
    flood(team, sender, whole);
    return true;
}
