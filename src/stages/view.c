#include "stages/view.h"

#include "node/state.h"

enum use {
    USE_INNER,
    USE_SHARED,
    USE_HELD,
    USE_NONE,
};

/* One end of a shared term. */
struct end {
    uint64_t id;
    uint32_t at;
};

static enum use use_of(const struct node *node, const struct entry *entry, uint32_t link)
{
    if (entry->i != NONE && entry->j != NONE)
        return USE_INNER;
    if (link == NONE || !entry_ready(entry))
        return USE_NONE;
    enum link_state state = node->peers[link].link.state;
    if (state == LINK_LIVE)
        return entry->offered && entry->confirmed ? USE_SHARED : USE_NONE;
    return state == LINK_SILENT && entry->has_midpoint ? USE_HELD : USE_NONE;
}

static void add_term(struct node *node, uint32_t entry_index, uint32_t ghost)
{
    struct view *view = &node->view;
    const struct entry *entry = &node->ledger.entries[entry_index];
    double measured[POSE_MAX];
    pose_from_coordinates(node->ledger.dim, entry->edge.measured, measured);
    view->entry[view->subgraph.term_count] = entry_index;
    view->weight[view->subgraph.term_count] = 1;
    view->unseen |= !entry->seen;
    subgraph_add(&view->subgraph,
                 (struct term){entry->i == NONE ? ghost : entry->i,
                               entry->j == NONE ? ghost : entry->j, entry->edge.kappa,
                               entry->edge.tau},
                 measured);
}

static int by_end(const void *first, const void *second)
{
    const struct end *a = first, *b = second;
    return a->id != b->id ? ORDER(a->id, b->id) : ORDER(a->at, b->at);
}

/* `far` lists the peer's ends of its shared edges, each with its entry. */
static void add_border(struct node *node, struct peer *peer, struct end *far, size_t count)
{
    struct view *view = &node->view;
    struct border *border = &view->borders[view->border_count++];
    struct end *near = NEW(struct end, count);
    *border = (struct border){.peer = peer,
                              .first_ghost = view->subgraph.total,
                              .shown = NEW(uint32_t, count),
                              .first_term = view->subgraph.term_count,
                              .term_end = view->subgraph.term_count + count};
    sort_items(far, count, sizeof *far, by_end);
    for (size_t k = 0; k < count; k++) {
        const struct entry *entry = &node->ledger.entries[far[k].at];
        uint32_t own = LESSER(entry->i, entry->j);
        border->ghost_count += !k || far[k].id != far[k - 1].id;
        add_term(node, far[k].at, (uint32_t)(border->first_ghost + border->ghost_count - 1));
        near[k] = (struct end){node->ledger.poses[own].id, own};
    }
    sort_items(near, count, sizeof *near, by_end);
    for (size_t k = 0; k < count; k++)
        if (!k || near[k].id != near[k - 1].id)
            border->shown[border->shown_count++] = near[k].at;
    view->rejoined |= peer->left_out;
    free(near);
}

void view_build(struct node *node)
{
    struct view *view = &node->view;
    const struct ledger *ledger = &node->ledger;
    struct list {
        struct end *ends;
        size_t count, capacity;
    } *lists = NEW(struct list, node->peer_count + 1), *held = &lists[node->peer_count];

    subgraph_init(&view->subgraph, ledger->dim, ledger->pose_count, ledger->entry_count);
    view->entry = NEW(uint32_t, ledger->entry_count);
    view->weight = NEW(double, ledger->entry_count);
    view->borders = NEW(struct border, node->peer_count);
    view->poses =
        memory_clone(ledger->work, ledger->pose_count * pose_size(ledger->dim), sizeof(double));
    for (uint32_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        uint32_t link = idmap_find(&node->peer_index, entry->peer);
        enum use use = use_of(node, entry, link);
        if (use == USE_INNER)
            add_term(node, e, NONE);
        if (link == NONE)
            continue;
        if (node->peers[link].link.state != LINK_LIVE)
            view->missing = entry->peer + 1;
        struct list *list = use == USE_HELD ? held : &lists[link];
        if (use != USE_NONE)
            *APPEND(list->ends, list->count, list->capacity) =
                (struct end){entry->i == NONE ? entry->edge.from : entry->edge.to, e};
    }
    for (size_t link = 0; link < node->peer_count; link++)
        if (lists[link].count)
            add_border(node, &node->peers[link], lists[link].ends, lists[link].count);
    for (size_t k = 0; k < held->count; k++)
        add_term(node, held->ends[k].at, NONE);
    subgraph_finish(&view->subgraph);
    for (size_t k = 0; k <= node->peer_count; k++)
        free(lists[k].ends);
    free(lists);
}

void view_free(struct view *view)
{
    for (size_t k = 0; k < view->border_count; k++)
        free(view->borders[k].shown);
    free(view->borders);
    free(view->entry);
    free(view->weight);
    free(view->poses);
    subgraph_free(&view->subgraph);
    *view = (struct view){0};
}

void view_release_held(struct view *view)
{
    view->subgraph.term_count = view->subgraph.shared_end;
}

void view_note_left_out(struct node *node)
{
    const struct view *view = &node->view;
    struct ledger *ledger = &node->ledger;
    for (size_t e = 0; e < ledger->entry_count; e++)
        ledger->entries[e].has_midpoint = false;
    for (size_t e = view->subgraph.shared_end; e < view->subgraph.term_count; e++)
        ledger->entries[view->entry[e]].has_midpoint = true;
    for (size_t k = 0; k < view->border_count; k++)
        view->borders[k].peer->left_out = false;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        uint32_t link = idmap_find(&node->peer_index, entry->peer);
        if (link != NONE && !entry->has_midpoint)
            node->peers[link].left_out |= node->peers[link].link.state != LINK_LIVE;
    }
}

void view_load_midpoints(const struct node *node, double *midpoints)
{
    const struct subgraph *subgraph = &node->view.subgraph;
    size_t size = pose_size(subgraph->dim);
    for (size_t e = subgraph->shared_end; e < subgraph->term_count; e++)
        copy_doubles(midpoints + (e - subgraph->inner_end) * size,
                     node->ledger.midpoints + node->view.entry[e] * size, size);
}

void view_store_midpoints(struct node *node, const double *midpoints)
{
    const struct subgraph *subgraph = &node->view.subgraph;
    struct ledger *ledger = &node->ledger;
    size_t size = pose_size(subgraph->dim);
    RESERVE(ledger->midpoints, ledger->midpoint_capacity, ledger->entry_count * size);
    for (size_t e = subgraph->inner_end; e < subgraph->shared_end; e++, midpoints += size) {
        copy_doubles(ledger->midpoints + node->view.entry[e] * size, midpoints, size);
        ledger->entries[node->view.entry[e]].has_midpoint = true;
    }
}

void border_pack_poses(const struct border *border, size_t dim, const double *poses,
                       struct buffer *out)
{
    pack_vector(out, border->shown_count * coordinates_size(dim) * sizeof(double));
    for (size_t k = 0; k < border->shown_count; k++) {
        double coordinates[COORDINATES_MAX];
        pose_to_coordinates(dim, poses + border->shown[k] * pose_size(dim), coordinates);
        put_doubles(out, coordinates, coordinates_size(dim));
    }
}

bool border_read_poses(const struct border *border, size_t dim, struct reader *reader,
                       double *poses)
{
    size_t count = 0;
    struct bytes vector = read_vector(reader, coordinates_size(dim) * sizeof(double), &count);
    if (!reader_check(reader, count == border->ghost_count))
        return false;
    for (size_t k = 0; k < count; k++) {
        double coordinates[COORDINATES_MAX];
        take_doubles(reader, &vector, coordinates, coordinates_size(dim), WIRE_LENGTH_LIMIT);
        pose_from_coordinates(dim, coordinates, poses + (border->first_ghost + k) * pose_size(dim));
    }
    return reader_ok(reader);
}
