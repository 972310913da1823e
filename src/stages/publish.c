#include "stages/publish.h"

static void adopt_frames(struct ledger *ledger, const struct context *context)
{
    const struct components *components = &context->components;
    const struct subgraph *subgraph = &context->view.subgraph;
    size_t size = pose_size(ledger->dim);
    for (size_t i = 0; i < subgraph->own; i++) {
        ledger->poses[i].frame = components->of_piece[subgraph->piece[i]];
        ledger->poses[i].anchor = false;
    }
    for (size_t k = 0; k < components->anchored_count; k++) {
        const struct piece *piece = &context->view.pieces[components->anchored[k]];
        if (component_is_grounded(&components->list[components->of_piece[components->anchored[k]]]))
            continue;
        ledger->poses[piece->anchor].anchor = true;
        copy_doubles(ledger->home + piece->anchor * size, piece->home, size);
    }
    ledger->frames = memory_resize(ledger->frames, components->count, sizeof *ledger->frames);
    ledger->frame_count = components->count;
    ledger->estimated = true;
}

/* Only the held edges' midpoints fit the new poses. An absent robot with any other is left out. */
static void note_left_out(struct ledger *ledger, const struct view *view)
{
    for (size_t e = 0; e < ledger->entry_count; e++)
        ledger->entries[e].has_midpoint = false;
    for (size_t e = view->subgraph.shared_end; e < view->subgraph.term_count; e++)
        ledger->entries[view->sources[e].entry].has_midpoint = true;
    for (size_t b = 0; b < view->border_count; b++)
        ledger_set_left_out(ledger, view->borders[b].robot, false);
    for (size_t k = 0; k < view->absent_count; k++)
        for (size_t e = 0; e < ledger->entry_count; e++)
            if (ledger->entries[e].peer == view->absent[k] && !ledger->entries[e].has_midpoint) {
                ledger_set_left_out(ledger, view->absent[k], true);
                break;
            }
}

static void publish_marks(struct ledger *ledger, const struct view *view)
{
    for (size_t e = 0; e < view->subgraph.shared_end; e++) {
        if (view->sources[e].entry == NONE)
            continue;
        struct entry *entry = &ledger->entries[view->sources[e].entry];
        entry->seen = true;
        entry->rejected = view->sources[e].weight == 0;
    }
}

static void publish_poses(struct ledger *ledger, const struct context *context)
{
    const struct view *view = &context->view;
    size_t own = view->subgraph.own;
    memcpy(ledger->frames, context->components.frames,
           ledger->frame_count * sizeof *ledger->frames);
    copy_doubles(ledger->work, view->poses, own * pose_size(ledger->dim));
    ledger_extend_estimates(ledger, own);
    ledger->changes++;
}

static void publish_midpoints(struct ledger *ledger, const struct view *view)
{
    const struct subgraph *subgraph = &view->subgraph;
    size_t size = pose_size(ledger->dim);
    RESERVE(ledger->midpoints, ledger->midpoint_capacity, ledger->entry_count * size);
    for (size_t e = subgraph->inner_end; e < subgraph->shared_end; e++) {
        uint32_t entry = view->sources[e].entry;
        copy_doubles(ledger->midpoints + entry * size,
                     view->midpoints + (e - subgraph->inner_end) * size, size);
        ledger->entries[entry].has_midpoint = true;
    }
}

void publish(struct ledger *ledger, const struct context *context, bool first)
{
    ledger->round = context->round;
    ledger->start_rounds = context->start_rounds;
    if (context->news.poses && first) {
        adopt_frames(ledger, context);
        note_left_out(ledger, &context->view);
    }
    /* Only in a robust team do the marks change within a run. */
    if (context->news.poses && (first || context->orders.robust))
        publish_marks(ledger, &context->view);
    if (context->news.poses)
        publish_poses(ledger, context);
    if (context->news.midpoints && !context->withheld)
        publish_midpoints(ledger, &context->view);
}
