#include "store/ledger.h"

#include "base/memory.h"
#include "base/random.h"

void ledger_init(struct ledger *ledger, size_t dim, uint32_t robot)
{
    *ledger = (struct ledger){
        .dim = dim, .robot = robot, .limit = LEDGER_LIMIT, .latest = NONE, .work = NEW(double, 0)};
}

void ledger_free(struct ledger *ledger)
{
    ownership_free(&ledger->ownership);
    ownership_free(&ledger->listed);
    free(ledger->poses);
    free(ledger->work);
    free(ledger->odometry);
    free(ledger->home);
    idmap_free(&ledger->pose_index);
    free(ledger->entries);
    free(ledger->information);
    free(ledger->midpoints);
    idmap_free(&ledger->awaited);
    idmap_free(&ledger->entry_index);
    idmap_free(&ledger->twin_index);
    editions_free(&ledger->editions);
    free(ledger->frames);
    free(ledger->left_out);
    *ledger = (struct ledger){0};
}

void ledger_list_owner(struct ledger *ledger, struct id_range range)
{
    ownership_add_if_free(&ledger->listed, range);
    ownership_add_if_free(&ledger->ownership, range);
}

static uint32_t far_owner(const struct ledger *ledger, const struct edge *edge)
{
    uint32_t from = ownership_find(&ledger->ownership, edge->from);
    return from == ledger->robot ? ownership_find(&ledger->ownership, edge->to) : from;
}

void ledger_learn_owners(struct ledger *ledger, const struct ownership *news)
{
    const struct ownership *sources[] = {&ledger->listed, news, &ledger->ownership};
    struct ownership merged = {0};
    for (size_t s = 0; s < COUNT_OF(sources); s++)
        for (size_t k = 0; k < sources[s]->count; k++)
            if (s == 0 || sources[s]->ranges[k].robot != ledger->robot)
                ownership_add_if_free(&merged, sources[s]->ranges[k]);
    bool changed = !ownership_equal(&merged, &ledger->ownership);
    ownership_free(&ledger->ownership);
    ledger->ownership = merged;
    if (!changed)
        return;
    ledger->changes++;
    ledger->reopenings++;
    ledger->ownerless = 0;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        struct entry *entry = &ledger->entries[e];
        uint32_t owner = far_owner(ledger, &entry->edge);
        if (owner != entry->peer) {
            entry->offered = entry->confirmed = false;
            ledger->purge_due |= entry->removed;
        }
        entry->peer = owner;
        ledger->ownerless += owner == NONE;
    }
}

static void await_own_end(struct ledger *ledger, uint32_t at)
{
    struct entry *entry = &ledger->entries[at];
    bool from_own = ownership_find(&ledger->ownership, entry->edge.from) == ledger->robot;
    entry->next_waiting =
        idmap_replace(&ledger->awaited, from_own ? entry->edge.from : entry->edge.to, at);
    ledger->waiting++;
}

static void release_waiting(struct ledger *ledger, uint64_t id)
{
    for (uint32_t e = idmap_find(&ledger->awaited, id); e != NONE;
         e = ledger->entries[e].next_waiting) {
        struct entry *entry = &ledger->entries[e];
        entry->i = idmap_find(&ledger->pose_index, entry->edge.from);
        entry->j = idmap_find(&ledger->pose_index, entry->edge.to);
        ledger->waiting--;
    }
}

static void note_if_latest(struct ledger *ledger, size_t at)
{
    const struct own_pose *pose = &ledger->poses[at];
    if (!pose->landmark && (ledger->latest == NONE || pose->id > ledger->poses[ledger->latest].id))
        ledger->latest = (uint32_t)at;
}

size_t ledger_add_pose(struct ledger *ledger, const struct vertex *vertex)
{
    size_t at = ledger->pose_count, size = pose_size(ledger->dim), room = ledger->pose_capacity;
    size_t known = idmap_claim(&ledger->pose_index, vertex->id, (uint32_t)at);
    if (known != at)
        return known;
    *APPEND(ledger->poses, ledger->pose_count, ledger->pose_capacity) =
        (struct own_pose){.id = vertex->id,
                          .frame = NONE,
                          .follows = NONE,
                          .edition = editions_get(&ledger->editions, pose_name(vertex->id)),
                          .fixed = vertex->fixed,
                          .landmark = vertex->landmark};
    double **arrays[] = {&ledger->work, &ledger->odometry, &ledger->home};
    for (size_t k = 0; k < COUNT_OF(arrays); k++) {
        if (ledger->pose_capacity != room)
            *arrays[k] = memory_resize(*arrays[k], ledger->pose_capacity * size, sizeof(double));
        pose_identity(ledger->dim, *arrays[k] + at * size);
    }
    pose_from_coordinates(ledger->dim, vertex->value, ledger->odometry + at * size);
    ledger->purge_due |= edition_is_void(ledger->poses[at].edition);
    note_if_latest(ledger, at);
    release_waiting(ledger, vertex->id);
    return at;
}

struct edge_record ledger_edge_record(const struct ledger *ledger, const struct entry *entry)
{
    struct edge_record record = {entry->edge, entry->ordinal, entry->has_information};
    copy_doubles(record.information, ledger_information(ledger, (size_t)(entry - ledger->entries)),
                 information_size(ledger->dim));
    return record;
}

static void set_information(struct ledger *ledger, size_t entry, const struct edge_record *record)
{
    size_t size = information_size(ledger->dim);
    RESERVE(ledger->information, ledger->information_capacity, ledger->entry_capacity * size);
    copy_doubles(ledger->information + entry * size, record->information, size);
    ledger->entries[entry].has_information = record->has_information;
}

/*
 * Adds the own ends that an edge tells of: all of them if `told`, and else a landmark, whose owner
 * need not have seen it itself. A forgotten pose is back with any edge that is not removed.
 */
static void add_ends(struct ledger *ledger, const struct edge *edge, bool removed, bool told)
{
    const uint64_t ends[] = {edge->from, edge->to};
    for (size_t side = 0; side < 2; side++) {
        bool landmark = side == 1 && edge->kind == EDGE_LANDMARK;
        bool exists =
            pose_is_forgotten(&ledger->editions, ends[side]) ? !removed : told || landmark;
        if (exists && ownership_find(&ledger->ownership, ends[side]) == ledger->robot)
            ledger_add_pose(
                ledger, &(struct vertex){.id = ends[side], .value[6] = 1, .landmark = landmark});
    }
}

static void index_entry(struct ledger *ledger, uint32_t at)
{
    struct entry *entry = &ledger->entries[at];
    entry->i = idmap_find(&ledger->pose_index, entry->edge.from);
    entry->j = idmap_find(&ledger->pose_index, entry->edge.to);
    ledger->ownerless += entry->peer == NONE;
    if (!entry_ready(entry))
        await_own_end(ledger, at);
    if (ledger->dim == 3 && entry->peer != ledger->robot)
        idmap_claim(&ledger->twin_index, edge_rough_key(3, &entry->edge, entry->ordinal), at);
}

struct entry *ledger_add_edge(struct ledger *ledger, const struct edge_record *record)
{
    const struct edge *edge = &record->edge;
    uint64_t ordinal = record->ordinal, key = edge_key(ledger->dim, edge, ordinal);
    uint32_t at = idmap_claim(&ledger->entry_index, key, (uint32_t)ledger->entry_count);
    if (at == ledger->entry_count) {
        bool removed = edge_is_removed(&ledger->editions, ledger->dim, edge, ordinal);
        add_ends(ledger, edge, removed, false);
        *APPEND(ledger->entries, ledger->entry_count, ledger->entry_capacity) =
            (struct entry){.edge = *edge,
                           .ordinal = ordinal,
                           .key = key,
                           .peer = far_owner(ledger, edge),
                           .removed = removed};
        ledger->purge_due |= removed;
        set_information(ledger, at, record);
        index_entry(ledger, at);
    }
    return &ledger->entries[at];
}

void ledger_reindex(struct ledger *ledger)
{
    idmap_clear(&ledger->pose_index);
    idmap_clear(&ledger->entry_index);
    idmap_clear(&ledger->twin_index);
    idmap_clear(&ledger->awaited);
    ledger->latest = NONE;
    ledger->ownerless = ledger->waiting = 0;
    for (uint32_t i = 0; i < ledger->pose_count; i++) {
        idmap_claim(&ledger->pose_index, ledger->poses[i].id, i);
        note_if_latest(ledger, i);
    }
    for (uint32_t e = 0; e < ledger->entry_count; e++) {
        idmap_claim(&ledger->entry_index, ledger->entries[e].key, e);
        index_entry(ledger, e);
    }
}

void ledger_complete_edge(struct ledger *ledger, struct entry *entry,
                          const struct edge_record *record)
{
    if (entry->has_information || !record->has_information)
        return;
    set_information(ledger, (size_t)(entry - ledger->entries), record);
    ledger->changes++;
}

struct entry *ledger_merge_edge(struct ledger *ledger, const struct edge_record *record,
                                size_t known)
{
    const struct edge *edge = &record->edge;
    uint64_t ordinal = record->ordinal;
    uint32_t twin = known && ledger->twin_index.count
                        ? idmap_find(&ledger->twin_index, edge_rough_key(3, edge, ordinal))
                        : NONE;
    if (twin < known && edges_are_twins(edge, &ledger->entries[twin].edge) &&
        idmap_find(&ledger->entry_index, edge_key(3, edge, ordinal)) == NONE)
        return &ledger->entries[twin];
    return ledger_add_edge(ledger, record);
}

/*
 * A hash of the ids, FIX marks and edges. A `rough` one is the same on every machine. It leaves out
 * what release 1.0.0 did not read, so that its state fits the same file.
 */
static uint64_t make_fingerprint(const struct ledger *ledger, bool rough)
{
    uint64_t sum = 0;
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (edge_is_chordal(&entry->edge))
            sum += rough ? edge_rough_key(ledger->dim, &entry->edge, entry->ordinal) : entry->key;
    }
    for (size_t i = 0; i < ledger->pose_count; i++)
        if (!ledger->poses[i].landmark)
            sum += hash_mix(ledger->poses[i].id + ledger->poses[i].fixed);
    return sum;
}

/* A new pose follows the latest of the earlier poses that it has an edge to. */
static void offer_to_follow(struct ledger *ledger, const struct entry *entry, size_t first_new)
{
    uint32_t earlier = LESSER(entry->i, entry->j), later = GREATER(entry->i, entry->j);
    if (later == NONE || later < first_new || earlier == later || ledger->poses[earlier].landmark)
        return;
    uint32_t *follows = &ledger->poses[later].follows;
    if (*follows == NONE ||
        earlier > LESSER(ledger->entries[*follows].i, ledger->entries[*follows].j))
        *follows = (uint32_t)(entry - ledger->entries);
}

/* Sets a pose of the array from the one that it follows, and returns that one. */
static size_t follow(const struct ledger *ledger, size_t pose, double *poses)
{
    const struct entry *entry = &ledger->entries[ledger->poses[pose].follows];
    size_t dim = ledger->dim, size = pose_size(dim), earlier = LESSER(entry->i, entry->j);
    double forward[POSE_MAX], backward[POSE_MAX];
    pose_from_coordinates(dim, entry->edge.measured, forward);
    pose_invert(dim, forward, backward);
    pose_compose(dim, poses + earlier * size, entry->i == earlier ? forward : backward,
                 poses + pose * size);
    return earlier;
}

void ledger_extend_estimates(struct ledger *ledger, size_t first)
{
    for (size_t i = first; i < ledger->pose_count; i++)
        if (ledger->poses[i].follows != NONE)
            ledger->poses[i].frame = ledger->poses[follow(ledger, i, ledger->work)].frame;
}

/* A pose that was forgotten and is added again before its purge keeps nothing of its past. */
static void renew_pose(struct ledger *ledger, size_t at, const struct vertex *vertex)
{
    struct own_pose *pose = &ledger->poses[at];
    uint32_t edition = editions_get(&ledger->editions, pose_name(vertex->id));
    if (pose->edition >= edition)
        return;
    pose->edition = edition;
    pose->fixed = pose->timed = pose->anchor = false;
    pose->frame = pose->follows = NONE;
    if (vertex->given)
        pose_from_coordinates(ledger->dim, vertex->value,
                              ledger->odometry + at * pose_size(ledger->dim));
}

/* Returns whether the vertex is newly fixed. A pose that is there already needs a value for that.
 */
static bool take_vertex(struct ledger *ledger, const struct vertex *vertex)
{
    if (pose_is_forgotten(&ledger->editions, vertex->id))
        return false;
    size_t known = ledger->pose_count, at = ledger_add_pose(ledger, vertex);
    if (at >= known)
        return vertex->fixed;
    renew_pose(ledger, at, vertex);
    if (!vertex->fixed || !vertex->given || ledger->poses[at].fixed)
        return false;
    ledger->poses[at].fixed = true;
    pose_from_coordinates(ledger->dim, vertex->value,
                          ledger->odometry + at * pose_size(ledger->dim));
    return true;
}

/*
 * A landmark can follow only an earlier pose, so those of a live batch come last. A first graph
 * keeps its order, which keeps them in the blocks of the poses that see them.
 */
static bool take_vertices(struct ledger *ledger, const struct graph *graph)
{
    bool live = ledger->pose_count > 0, fixed = false;
    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < graph->vertex_count; i++) {
            const struct vertex *vertex = &graph->vertices[i];
            if ((live && vertex->landmark) == pass &&
                ownership_find(&ledger->ownership, vertex->id) == ledger->robot)
                fixed |= take_vertex(ledger, vertex);
        }
    return fixed;
}

void ledger_take_time(struct ledger *ledger, const struct vertex *vertex)
{
    uint32_t at = vertex->timed ? idmap_find(&ledger->pose_index, vertex->id) : NONE;
    if (at == NONE || ledger->poses[at].timed)
        return;
    ledger->poses[at].timed = true;
    ledger->poses[at].time = vertex->time;
    ledger->changes++;
}

bool ledger_add_graph(struct ledger *ledger, const struct graph *graph)
{
    size_t first_pose = ledger->pose_count, first_entry = ledger->entry_count;
    size_t waiting = ledger->waiting;
    bool moved = take_vertices(ledger, graph);
    moved |= ledger->waiting < waiting;
    for (size_t i = 0; i < graph->vertex_count; i++)
        ledger_take_time(ledger, &graph->vertices[i]);

    uint32_t *ordinals = graph_ordinals(graph);
    RESERVE(ledger->entries, ledger->entry_capacity, ledger->entry_count + graph->edge_count);
    for (size_t e = 0; e < graph->edge_count; e++) {
        if (edge_is_removed(&ledger->editions, ledger->dim, &graph->edges[e], ordinals[e]))
            continue;
        struct edge_record record = {graph->edges[e], ordinals[e], true};
        copy_doubles(record.information, graph_information(graph, e),
                     information_size(ledger->dim));
        struct entry *entry = ledger_merge_edge(ledger, &record, first_entry);
        /* The journal so completes a version 1 snapshot. What a partner was told must stay true. */
        if (!entry->offered)
            ledger_complete_edge(ledger, entry, &record);
        offer_to_follow(ledger, entry, first_pose);
    }
    free(ordinals);

    for (size_t i = first_pose; i < ledger->pose_count; i++) {
        const struct own_pose *pose = &ledger->poses[i];
        moved |= pose->follows == NONE;
        if (pose->follows == NONE)
            continue;
        ledger->entries[pose->follows].seen = true;
        if (!pose->fixed && !graph->vertices[graph_find(graph, pose->id)].given)
            follow(ledger, i, ledger->odometry);
    }
    ledger_extend_estimates(ledger, first_pose);
    ledger->changes +=
        moved || ledger->pose_count > first_pose || ledger->entry_count > first_entry;
    return moved || ledger->entry_count - first_entry > ledger->pose_count - first_pose;
}

bool ledger_recover_pose(struct ledger *ledger, const struct vertex *vertex)
{
    size_t known = ledger->pose_count;
    bool moved = take_vertex(ledger, vertex);
    return moved || ledger->pose_count > known;
}

bool ledger_take_copy(struct ledger *ledger, const struct edge_record *record, bool own_origin)
{
    size_t first_pose = ledger->pose_count, first_entry = ledger->entry_count;
    size_t waiting = ledger->waiting;
    bool removed = edge_is_removed(&ledger->editions, ledger->dim, &record->edge, record->ordinal);
    add_ends(ledger, &record->edge, removed, own_origin);
    bool moved = ledger->waiting < waiting;
    if (removed)
        return ledger->pose_count > first_pose;
    struct entry *entry = ledger_merge_edge(ledger, record, first_entry);
    offer_to_follow(ledger, entry, first_pose);
    if (ledger->pose_count != first_pose + 1 || ledger->poses[first_pose].follows == NONE)
        return moved || (ledger->entry_count > first_entry && entry_ready(entry));
    entry->seen = true;
    follow(ledger, first_pose, ledger->odometry);
    ledger_extend_estimates(ledger, first_pose);
    return moved;
}

void ledger_begin(struct ledger *ledger, const struct graph *graph)
{
    ledger_add_graph(ledger, graph);
    ledger->given_edges = ledger->entry_count;
    ledger->from_angles = graph->from_angles;
    ledger->fingerprint = make_fingerprint(ledger, graph->from_angles);
    ledger->other_fingerprint = make_fingerprint(ledger, !graph->from_angles);
}

bool ledger_accepts_fingerprint(const struct ledger *ledger, uint64_t fingerprint)
{
    return fingerprint == ledger->fingerprint || fingerprint == ledger->other_fingerprint;
}

/* The robot's position among those left out, or their count. */
static size_t find_left_out(const struct ledger *ledger, uint32_t robot)
{
    size_t at = 0;
    while (at < ledger->left_out_count && ledger->left_out[at] != robot)
        at++;
    return at;
}

bool ledger_is_left_out(const struct ledger *ledger, uint32_t robot)
{
    return find_left_out(ledger, robot) < ledger->left_out_count;
}

void ledger_set_left_out(struct ledger *ledger, uint32_t robot, bool left_out)
{
    size_t at = find_left_out(ledger, robot);
    if (left_out && at == ledger->left_out_count)
        *APPEND(ledger->left_out, ledger->left_out_count, ledger->left_out_capacity) = robot;
    else if (!left_out && at < ledger->left_out_count)
        ledger->left_out[at] = ledger->left_out[--ledger->left_out_count];
}

void ledger_start_from_vertices(struct ledger *ledger, const double *origin)
{
    size_t dim = ledger->dim, size = pose_size(dim);
    free(ledger->frames);
    ledger->frames = NEW(struct frame, ledger->frame_count = 1);
    ledger->frames->id = FRAME_OF_VERTICES;
    pose_identity(dim, ledger->frames->placement);
    copy_doubles(ledger->frames->placement + rotation_size(dim), origin, dim);
    for (size_t i = 0; i < ledger->pose_count; i++) {
        ledger->poses[i].frame = 0;
        pose_between(dim, ledger->frames->placement, ledger->odometry + i * size,
                     ledger->work + i * size);
    }
}

void ledger_placed_pose(const struct ledger *ledger, size_t pose, double *out)
{
    size_t size = pose_size(ledger->dim);
    uint32_t frame = ledger->poses[pose].frame;
    if (frame == NONE)
        copy_doubles(out, ledger->odometry + pose * size, size);
    else
        pose_compose(ledger->dim, ledger->frames[frame].placement, ledger->work + pose * size, out);
}

void ledger_export(const struct ledger *ledger, struct graph *graph)
{
    graph->dim = ledger->dim;
    for (size_t i = 0; i < ledger->pose_count; i++) {
        double pose[POSE_MAX], coordinates[COORDINATES_MAX];
        ledger_placed_pose(ledger, i, pose);
        pose_to_coordinates(ledger->dim, pose, coordinates);
        graph_set_vertex(graph, ledger->poses[i].id, coordinates);
        graph_vertex(graph, ledger->poses[i].id)->landmark = ledger->poses[i].landmark;
    }
}
