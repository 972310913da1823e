#include "node/books.h"

#include "stages/publish.h"
#include "team/absent.h"
#include "team/team.h"

static enum presence presence_of(const void *context, uint32_t robot)
{
    const struct team *team = context;
    const struct peer *peer = peers_find(&team->peers, robot);
    if (robot == NONE)
        return PRESENCE_UNKNOWN;
    if (team_reaches(team, robot))
        return PRESENCE_HERE;
    /* A team with stand-ins has no need to wait for a silent robot. */
    bool silent =
        peer && peer->link.state == LINK_SILENT && !peer->link.thin && !team->stand_ins.tied;
    return silent ? PRESENCE_SILENT : PRESENCE_LOST;
}

static bool needs_merging(const struct team *team, const struct attendance *attendance)
{
    if (!team_keeps_copies(team))
        return false;
    return team->stand_ins.tied ||
           (team->tree.parent == NONE && merged_has_absent(team->gossip.archive, attendance));
}

void books_open(struct books *books, struct team *team, struct view *view)
{
    struct attendance attendance = team_attendance(team);
    const struct ledger *ledger = team->ledger;
    *books = (struct books){.run = team->serial, .upsets = ledger->upsets};
    if (needs_merging(team, &attendance)) {
        books->merged = NEW(struct merged, 1);
        merged_build(books->merged, team->gossip.archive, &team->stand_ins, &attendance);
        ledger = &books->merged->ledger;
    }
    view_build(view, ledger, team->reading, presence_of, team);
    /* A false edge may have bent the estimates into the wrong basin, so they start anew. */
    view->rejoined |= books->upsets != team->ledger->upsets_solved;
    if (books->merged && view->missing == NONE)
        view->missing = books->merged->missing;
    for (size_t k = 0; team->gossip.archive && k < ledger->left_out_count; k++)
        view->rejoined |= attendance.is_here(team, ledger->left_out[k]);
}

/* Poses that move while a robot is away no longer fit the ones that it has of them. */
static void note_changes(const struct books *books, struct team *team, bool changed)
{
    struct archive *archive = team->gossip.archive;
    struct attendance attendance = team_attendance(team);
    if (changed)
        atlas_outdate(&archive->atlas, books->run);
    for (size_t k = 0; k < archive->log_count; k++) {
        uint32_t origin = archive->logs[k].origin;
        /* Once the team has changed, nobody knows any more who took part. */
        bool took_part = origin == team->ledger->robot ||
                         (books->run == team->serial && attendance.is_here(team, origin));
        if (took_part || changed)
            ledger_set_left_out(team->ledger, origin, !took_part);
    }
}

void books_publish(struct books *books, struct team *team, const struct context *context)
{
    const struct news *news = &context->news;
    struct merged *merged = books->merged;
    bool first = news->poses && !books->has_published;
    publish(merged ? &merged->ledger : team->ledger, context, first);
    books->has_published |= news->poses;
    team->ledger->round = context->round;
    team->ledger->start_rounds = context->start_rounds;
    if (merged && news->poses)
        merged_return_poses(merged, team->gossip.archive, books->run);
    if (merged && books->has_published && (news->poses || news->midpoints))
        merged_return_marks(merged, team->gossip.archive, books->run, first);
    if (first)
        team->ledger->upsets_solved = books->upsets;
    if (first && team->gossip.archive)
        note_changes(books, team, context->orders.changed);
}

void books_close(struct books *books)
{
    if (books->merged)
        merged_free(books->merged);
    free(books->merged);
    books->merged = NULL;
}
