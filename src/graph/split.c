#include "graph/split.h"

#include "base/memory.h"
#include "graph/costs.h"

/* Gives each key group that has poses a robot, and the others NONE. Returns 0 for plain ids. */
static uint32_t number_groups(const struct graph *graph, uint32_t robots[KEY_GROUPS])
{
    bool posed[KEY_GROUPS] = {0};
    uint32_t count = 0;
    memset(robots, 0xff, KEY_GROUPS * sizeof *robots);
    for (size_t i = 0; i < graph->vertex_count; i++) {
        if (graph->vertices[i].landmark)
            continue;
        if (key_letter_rank(graph->vertices[i].id) == NONE)
            return 0;
        posed[key_group(graph->vertices[i].id)] = true;
    }
    for (uint32_t rank = 0; rank < KEY_LETTERS + 256; rank++) {
        uint32_t group = rank < 26            ? 'a' + rank
                         : rank < KEY_LETTERS ? 'A' + rank - 26
                                              : 256 + rank - KEY_LETTERS;
        if (posed[group])
            robots[group] = count++;
    }
    return count;
}

size_t split_count_letters(const struct graph *graph)
{
    uint32_t robots[KEY_GROUPS];
    return number_groups(graph, robots);
}

static struct id_range group_range(uint32_t group, uint32_t robot)
{
    if (group < 256)
        return key_range((char)group, robot);
    uint64_t first = key_range('g', robot).first | (uint64_t)(group - 256) << LABEL_SHIFT;
    return (struct id_range){first, first + ((UINT64_C(1) << LABEL_SHIFT) - 1), robot};
}

void split_by_letter(struct split *split, const struct graph *graph)
{
    uint32_t robots[KEY_GROUPS], seers[KEY_GROUPS];
    bool used[KEY_GROUPS] = {0}, labelled = false;
    struct error cannot_overlap;
    *split = (struct split){.robots = number_groups(graph, robots)};
    memset(seers, 0xff, sizeof seers);
    for (size_t e = 0; e < graph->edge_count; e++) {
        uint32_t *seer = &seers[key_group(graph->edges[e].to)];
        *seer = LESSER(*seer, robots[key_group(graph->edges[e].from)]);
    }
    for (size_t i = 0; i < graph->vertex_count; i++) {
        used[key_group(graph->vertices[i].id)] = true;
        labelled |= key_group(graph->vertices[i].id) >= 256;
    }
    for (uint32_t group = 0; group < KEY_GROUPS; group++) {
        uint32_t robot = robots[group] != NONE ? robots[group] : seers[group];
        struct id_range range = group_range(group, robot == NONE ? 0 : robot);
        if (group == 'g' && labelled)
            range.last = group_range(256 + 'A', 0).first - 1;
        if (used[group])
            ownership_add(&split->ownership, range, &cannot_overlap);
    }
}

void split_by_ranges(struct split *split, const struct graph *graph, size_t robots)
{
    size_t count = graph->vertex_count, poses = count - graph_count_landmarks(graph), at = 0;
    struct error cannot_overlap;
    *split = (struct split){.robots = robots};
    for (uint32_t robot = 0; robot < robots && at < count; robot++) {
        struct id_range range = {graph->vertices[at].id, UINT64_MAX, robot};
        for (size_t left = poses / robots + (robot < poses % robots);
             at < count && (left || graph->vertices[at].landmark); at++)
            left -= !graph->vertices[at].landmark;
        if (at < count)
            range.last = graph->vertices[at].id - 1;
        ownership_add(&split->ownership, range, &cannot_overlap);
    }
}

/* For each top byte but zero, the robot that owns all the poses that have it; else NONE. */
static void find_letter_owners(const struct graph *graph, const uint32_t *owners, uint32_t *sole)
{
    memset(sole, 0xff, 256 * sizeof *sole);
    for (size_t i = 0; i < graph->vertex_count; i++) {
        size_t letter = graph->vertices[i].id >> KEY_SHIFT;
        bool first = !i || graph->vertices[i - 1].id >> KEY_SHIFT != letter;
        sole[letter] = letter && (first || sole[letter] == owners[i]) ? owners[i] : NONE;
    }
}

void split_by_owners(struct split *split, const struct graph *graph, const uint32_t *owners,
                     size_t robots)
{
    uint32_t sole[256];
    struct error cannot_overlap;
    *split = (struct split){.robots = robots};
    find_letter_owners(graph, owners, sole);
    for (size_t i = 0, next = 0; i < graph->vertex_count; i = next) {
        uint64_t id = graph->vertices[i].id;
        struct id_range range = key_range((char)(id >> KEY_SHIFT), owners[i]);
        while (next < graph->vertex_count && owners[next] == owners[i] &&
               graph->vertices[next].id <= range.last)
            next++;
        if (sole[id >> KEY_SHIFT] == NONE)
            range.first = id;
        if (next < graph->vertex_count)
            range.last = LESSER(range.last, graph->vertices[next].id - 1);
        ownership_add(&split->ownership, range, &cannot_overlap);
    }
}

static void add_link(struct split *split, struct idmap *linked, uint32_t a, uint32_t b)
{
    uint32_t number = (uint32_t)linked->count;
    if (a == b || idmap_claim(linked, idmap_pair(LESSER(a, b), GREATER(a, b)), number) != number)
        return;
    struct part *first = &split->parts[a], *second = &split->parts[b];
    *APPEND(first->peers, first->peer_count, first->peer_capacity) = b;
    *APPEND(second->peers, second->peer_count, second->peer_capacity) = a;
}

/* The neighbours that each robot picks under LINKS_SPARSE. They hold the team together without
 * robot 0. */
enum { SPARSE_CHOICES = 3 };

struct neighbours {
    struct neighbour_pair {
        uint32_t a, b;
        size_t edges;
    } * pairs;
    size_t count, capacity;
    struct idmap index;
};

static void count_edge(struct neighbours *neighbours, uint32_t from, uint32_t to)
{
    if (from == to)
        return;
    struct neighbour_pair pair = {LESSER(from, to), GREATER(from, to)};
    uint32_t at =
        idmap_claim(&neighbours->index, idmap_pair(pair.a, pair.b), (uint32_t)neighbours->count);
    if (at == neighbours->count)
        *APPEND(neighbours->pairs, neighbours->count, neighbours->capacity) = pair;
    neighbours->pairs[at].edges++;
}

static int most_edges_first(const void *first, const void *second)
{
    const struct neighbour_pair *a = first, *b = second;
    if (a->edges != b->edges)
        return ORDER(b->edges, a->edges);
    return ORDER(idmap_pair(a->a, a->b), idmap_pair(b->a, b->b));
}

static void link_neighbours(struct split *split, struct idmap *linked,
                            struct neighbours *neighbours, size_t choices)
{
    sort_items(neighbours->pairs, neighbours->count, sizeof *neighbours->pairs, most_edges_first);
    for (size_t k = 0; k < neighbours->count; k++) {
        const struct neighbour_pair *pair = &neighbours->pairs[k];
        if (split->parts[pair->a].peer_count < choices ||
            split->parts[pair->b].peer_count < choices)
            add_link(split, linked, pair->a, pair->b);
    }
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* A robot must know all its poses, so one that none of its edges names gets a vertex. */
static void name_all_poses(struct part *part)
{
    struct graph *graph = &part->graph;
    bool *named = NEW(bool, graph->vertex_count);
    for (size_t e = 0; e < graph->edge_count; e++)
        named[graph_find(graph, graph->edges[e].from)] =
            named[graph_find(graph, graph->edges[e].to)] = true;
    for (size_t i = 0; i < part->pose_count; i++)
        graph->vertices[i].given |= !named[i];
    free(named);
}

void split_divide(struct split *split, const struct graph *graph, enum split_links links)
{
    struct idmap linked = {0};
    struct neighbours neighbours = {0};
    split->parts = NEW(struct part, split->robots);
    for (size_t robot = 0; robot < split->robots; robot++)
        split->parts[robot].graph.dim = graph->dim;
    for (size_t i = 0; i < graph->vertex_count; i++) {
        const struct vertex *vertex = &graph->vertices[i];
        struct part *part = &split->parts[ownership_find(&split->ownership, vertex->id)];
        *graph_vertex(&part->graph, vertex->id) = *vertex;
        part->pose_count++;
    }
    for (size_t e = 0; e < graph->edge_count; e++) {
        const struct edge *edge = &graph->edges[e];
        uint32_t from = ownership_find(&split->ownership, edge->from);
        uint32_t to = ownership_find(&split->ownership, edge->to);
        bool both = edge->kind == EDGE_LANDMARK;
        if (to == from || both || edge->listing != LISTED_BY_TO)
            graph_add_edge(&split->parts[from].graph, edge, graph_information(graph, e));
        if (to != from && (both || edge->listing != LISTED_BY_FROM))
            graph_add_edge(&split->parts[to].graph, edge, graph_information(graph, e));
        count_edge(&neighbours, from, to);
    }
    link_neighbours(split, &linked, &neighbours, links == LINKS_SPARSE ? SPARSE_CHOICES : SIZE_MAX);
    size_t hubs = links == LINKS_ALL ? split->robots : links != LINKS_NEIGHBOURS;
    for (uint32_t hub = 0; hub < hubs; hub++)
        for (uint32_t robot = hub + 1; robot < split->robots; robot++)
            add_link(split, &linked, hub, robot);
    for (size_t robot = 0; robot < split->robots; robot++) {
        struct part *part = &split->parts[robot];
        name_all_poses(part);
        sort_items(part->peers, part->peer_count, sizeof *part->peers, by_robot);
    }
    idmap_free(&linked);
    idmap_free(&neighbours.index);
    free(neighbours.pairs);
}

static void insert_peer(struct part *part, uint32_t peer)
{
    size_t at = 0;
    while (at < part->peer_count && part->peers[at] < peer)
        at++;
    if (at < part->peer_count && part->peers[at] == peer)
        return;
    RESERVE(part->peers, part->peer_capacity, part->peer_count + 1);
    memmove(part->peers + at + 1, part->peers + at, (part->peer_count++ - at) * sizeof peer);
    part->peers[at] = peer;
}

void split_link(struct split *split, uint32_t a, uint32_t b)
{
    insert_peer(&split->parts[a], b);
    insert_peer(&split->parts[b], a);
}

void split_free(struct split *split)
{
    for (size_t robot = 0; split->parts && robot < split->robots; robot++) {
        graph_free(&split->parts[robot].graph);
        free(split->parts[robot].peers);
    }
    free(split->parts);
    ownership_free(&split->ownership);
    *split = (struct split){0};
}
