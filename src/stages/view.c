#include "stages/view.h"

#include "stages/terms.h"

/* One end of a shared term. */
struct end {
    uint64_t id;
    uint32_t at;
};

/* A robot at the far end of some edges. */
struct neighbour {
    uint32_t robot;
    enum presence presence;
    struct end *ends; /* its ends of the edges in use, each with its entry */
    size_t count, capacity;
};

struct builder {
    struct view *view;
    const struct ledger *ledger;
    struct neighbour *neighbours;
    size_t neighbour_count, neighbour_capacity;
    struct idmap neighbour_index;
};

static int by_end(const void *first, const void *second)
{
    const struct end *a = first, *b = second;
    return a->id != b->id ? ORDER(a->id, b->id) : ORDER(a->at, b->at);
}

static void add_border(struct builder *builder, struct neighbour *neighbour)
{
    struct view *view = builder->view;
    struct border *border = &view->borders[view->border_count++];
    size_t count = neighbour->count;
    struct end *near = NEW(struct end, count), *far = neighbour->ends;
    *border = (struct border){.robot = neighbour->robot,
                              .first_remote = view->subgraph.total,
                              .shown = NEW(uint32_t, count),
                              .first_term = view->subgraph.term_count,
                              .term_end = view->subgraph.term_count + count};
    sort_items(far, count, sizeof *far, by_end);
    for (size_t k = 0; k < count; k++) {
        const struct entry *entry = &builder->ledger->entries[far[k].at];
        uint32_t own = LESSER(entry->i, entry->j);
        border->remote_count += !k || far[k].id != far[k - 1].id;
        terms_add_edge(builder->view, builder->ledger, far[k].at,
                       (uint32_t)(border->first_remote + border->remote_count - 1));
        near[k] = (struct end){builder->ledger->poses[own].id, own};
    }
    sort_items(near, count, sizeof *near, by_end);
    for (size_t k = 0; k < count; k++)
        if (!k || near[k].id != near[k - 1].id)
            border->shown[border->shown_count++] = near[k].at;
    view->rejoined |= ledger_is_left_out(builder->ledger, neighbour->robot);
    free(near);
}

static bool is_in_use(const struct view *view, const struct entry *entry, enum presence presence)
{
    if (!entry_ready(entry))
        return false;
    if (presence == PRESENCE_HERE)
        return entry->offered && entry->confirmed;
    return presence == PRESENCE_SILENT && entry->has_midpoint && !view->subgraph.full;
}

/* Adds the inner terms, and sorts the other edges in use by neighbour. */
static void sort_entries(struct builder *builder,
                         enum presence (*presence)(const void *context, uint32_t robot),
                         const void *context)
{
    for (uint32_t e = 0; e < builder->ledger->entry_count; e++) {
        const struct entry *entry = &builder->ledger->entries[e];
        if (!terms_can_use(builder->view, entry))
            continue;
        if (entry->i != NONE && entry->j != NONE) {
            terms_add_edge(builder->view, builder->ledger, e, NONE);
            continue;
        }
        uint32_t next = (uint32_t)builder->neighbour_count;
        uint32_t at = idmap_claim(&builder->neighbour_index, entry->peer, next);
        if (at == next)
            *APPEND(builder->neighbours, builder->neighbour_count, builder->neighbour_capacity) =
                (struct neighbour){entry->peer, presence(context, entry->peer)};
        struct neighbour *neighbour = &builder->neighbours[at];
        if (is_in_use(builder->view, entry, neighbour->presence))
            *APPEND(neighbour->ends, neighbour->count, neighbour->capacity) =
                (struct end){entry->i == NONE ? entry->edge.from : entry->edge.to, e};
    }
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct neighbour *)a)->robot, ((const struct neighbour *)b)->robot);
}

static void add_neighbours(struct builder *builder)
{
    struct view *view = builder->view;
    size_t count = builder->neighbour_count;
    sort_items(builder->neighbours, count, sizeof *builder->neighbours, by_robot);
    view->borders = NEW(struct border, count);
    view->absent = NEW(uint32_t, count);
    for (size_t n = 0; n < count; n++)
        if (builder->neighbours[n].presence == PRESENCE_HERE && builder->neighbours[n].count)
            add_border(builder, &builder->neighbours[n]);
    for (size_t n = 0; n < count; n++) {
        const struct neighbour *neighbour = &builder->neighbours[n];
        if (neighbour->presence != PRESENCE_SILENT && neighbour->presence != PRESENCE_LOST)
            continue;
        view->missing = view->absent[view->absent_count++] = neighbour->robot;
        for (size_t k = 0; k < neighbour->count; k++)
            terms_add_edge(builder->view, builder->ledger, neighbour->ends[k].at, NONE);
    }
}

static void load_midpoints(struct view *view, const struct ledger *ledger)
{
    const struct subgraph *subgraph = &view->subgraph;
    size_t size = pose_size(ledger->dim);
    view->midpoints = NEW(double, ((subgraph->term_count - subgraph->inner_end) * size));
    for (size_t e = subgraph->shared_end; e < subgraph->term_count; e++)
        copy_doubles(view->midpoints + (e - subgraph->inner_end) * size,
                     ledger->midpoints + view->sources[e].entry * size, size);
}

/* An anchor belongs at its input value, or else where the team has come to know it. */
static void find_home(const struct ledger *ledger, size_t pose, double *home)
{
    size_t size = pose_size(ledger->dim);
    if (ledger->poses[pose].fixed)
        copy_doubles(home, ledger->odometry + pose * size, size);
    else if (ledger->poses[pose].anchor)
        copy_doubles(home, ledger->home + pose * size, size);
    else
        ledger_placed_pose(ledger, pose, home);
}

/* A FIX pose comes first, a landmark last, and otherwise the lowest id. */
static bool anchors_better(const struct own_pose *pose, const struct own_pose *other)
{
    if (pose->landmark != other->landmark)
        return other->landmark;
    return pose->fixed != other->fixed ? pose->fixed : pose->id < other->id;
}

/* Parts of the world's frame each have their own origin. A piece that joins two takes the first. */
static void unite_origins(struct view *view, const struct ledger *ledger, size_t pose)
{
    const struct piece *piece = &view->pieces[view->subgraph.piece[pose]];
    const double *own = ledger->frames[ledger->poses[pose].frame].placement;
    size_t dim = ledger->dim, size = pose_size(dim);
    if (distance_squared(size, own, piece->placement) == 0)
        return;
    double change[POSE_MAX];
    pose_between(dim, piece->placement, own, change);
    pose_compose(dim, change, ledger->work + pose * size, view->poses + pose * size);
}

static void describe_pieces(struct view *view, const struct ledger *ledger)
{
    view->pieces = NEW(struct piece, view->subgraph.piece_count);
    for (uint32_t i = 0; i < ledger->pose_count; i++) {
        const struct own_pose *pose = &ledger->poses[i];
        struct piece *piece = &view->pieces[view->subgraph.piece[i]];
        uint64_t frame = pose->frame == NONE ? 0 : ledger->frames[pose->frame].id;
        bool first = piece->pose_count++ == 0;
        if (first || anchors_better(pose, &ledger->poses[piece->anchor]))
            piece->anchor = i;
        piece->frame = first || piece->frame == frame ? frame : 0;
        if (first && frame)
            copy_doubles(piece->placement, ledger->frames[pose->frame].placement,
                         pose_size(ledger->dim));
        else if (piece->frame == FRAME_OF_WORLD)
            unite_origins(view, ledger, i);
    }
    for (size_t p = 0; p < view->subgraph.piece_count; p++) {
        struct piece *piece = &view->pieces[p];
        const struct own_pose *anchor = &ledger->poses[piece->anchor];
        piece->anchor_id = anchor->landmark ? UINT64_MAX : anchor->id;
        piece->fixed = anchor->fixed && !anchor->landmark;
        find_home(ledger, piece->anchor, piece->home);
    }
}

static void allocate_terms(struct view *view, const struct ledger *ledger, uint32_t reading)
{
    bool full = reading & READING_FULL;
    size_t most = ledger->entry_count + (full ? terms_count_fixes(ledger) : 0);
    subgraph_init(&view->subgraph, ledger->dim, ledger->pose_count, most);
    view->subgraph.full = full;
    view->sources = NEW(struct source, most);
    if (reading & (READING_FULL | READING_CHI2))
        view->subgraph.measurements = NEW(struct measurement, most);
}

void view_build(struct view *view, const struct ledger *ledger, uint32_t reading,
                enum presence (*presence)(const void *context, uint32_t robot), const void *context)
{
    struct builder builder = {.view = view, .ledger = ledger};
    size_t numbers = ledger->pose_count * pose_size(ledger->dim);
    *view = (struct view){.convention = reading & READING_QUATERNION ? INFORMATION_ON_QUATERNION
                                                                     : INFORMATION_ON_ANGLE,
                          .missing = NONE,
                          .poses = memory_clone(ledger->work, numbers, sizeof(double)),
                          .reweighted = true};
    allocate_terms(view, ledger, reading);
    if (view->subgraph.full)
        terms_add_fixes(view, ledger);
    sort_entries(&builder, presence, context);
    add_neighbours(&builder);
    subgraph_finish(&view->subgraph);
    terms_find_odometry(view, ledger);
    load_midpoints(view, ledger);
    describe_pieces(view, ledger);
    for (size_t n = 0; n < builder.neighbour_count; n++)
        free(builder.neighbours[n].ends);
    free(builder.neighbours);
    idmap_free(&builder.neighbour_index);
}

void view_free(struct view *view)
{
    for (size_t k = 0; k < view->border_count; k++)
        free(view->borders[k].shown);
    free(view->borders);
    free(view->sources);
    free(view->pieces);
    free(view->absent);
    free(view->poses);
    free(view->midpoints);
    subgraph_free(&view->subgraph);
    *view = (struct view){0};
}

void view_release_held(struct view *view)
{
    view->subgraph.term_count = view->subgraph.shared_end;
}

void view_set_weight(struct view *view, size_t term, double weight)
{
    struct source *source = &view->sources[term];
    view->reweighted |= source->weight != weight;
    source->weight = weight;
    view->subgraph.terms[term].scale = weight;
    view->subgraph.terms[term].kappa = weight * source->kappa;
    view->subgraph.terms[term].tau = weight * source->tau;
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
    if (!reader_check(reader, count == border->remote_count))
        return false;
    for (size_t k = 0; k < count; k++) {
        double coordinates[COORDINATES_MAX];
        take_doubles(reader, &vector, coordinates, coordinates_size(dim), WIRE_LENGTH_LIMIT);
        pose_from_coordinates(dim, coordinates,
                              poses + (border->first_remote + k) * pose_size(dim));
    }
    return reader_ok(reader);
}
