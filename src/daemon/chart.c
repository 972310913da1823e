#include "daemon/chart.h"

static void add_vertices(struct chart *chart)
{
    const struct ledger *ledger = chart->ledger;
    const struct archive *archive = chart->reckoning.archive;
    for (size_t i = 0; i < ledger->pose_count; i++)
        chart->vertices[chart->vertex_count++] = (struct chart_vertex){
            ledger->poses[i].id, ledger->robot, NONE, ledger->poses[i].landmark};
    for (uint32_t i = 0; archive && i < archive->atlas.pose_count; i++) {
        const struct atlas_pose *known = &archive->atlas.poses[i];
        uint32_t robot = known->known ? archive_owner(archive, i) : NONE;
        double pose[POSE_MAX];
        /* A landmark may be known of before anything says where it is. */
        if (robot == ledger->robot ||
            (known->landmark && reckoning_pose(&chart->reckoning, i, pose) == BASIS_NONE))
            robot = NONE;
        chart->vertices[chart->vertex_count++] =
            (struct chart_vertex){known->id, robot, NONE, known->landmark};
    }
}

/* The vertex at a position in the atlas, which may be NONE. */
static uint32_t copied_vertex(const struct chart *chart, uint32_t position)
{
    uint32_t vertex = (uint32_t)chart->ledger->pose_count + position;
    return position == NONE || chart->vertices[vertex].robot == NONE ? NONE : vertex;
}

static uint32_t find_end(const struct chart *chart, uint32_t own, uint64_t id)
{
    const struct archive *archive = chart->reckoning.archive;
    if (own != NONE || !archive)
        return own;
    return copied_vertex(chart, idmap_find(&archive->atlas.pose_index, id));
}

static void add_edge(struct chart *chart, struct chart_edge edge)
{
    chart->edges[chart->edge_count++] = edge;
    if (edge.from == NONE || edge.to == NONE || edge.prior || edge.sighting || edge.rejected)
        return;
    struct chart_vertex *vertices = chart->vertices;
    bool forward = vertices[edge.from].id < vertices[edge.to].id;
    uint32_t earlier = forward ? edge.from : edge.to;
    struct chart_vertex *later = &vertices[forward ? edge.to : edge.from];
    if (later->robot == vertices[earlier].robot &&
        (later->earlier == NONE || vertices[later->earlier].id < vertices[earlier].id))
        later->earlier = earlier;
}

/* The ledger has the verdicts on this robot's edges, and those that peers have only offered. */
static void add_own_edges(struct chart *chart)
{
    for (uint32_t e = 0; e < chart->ledger->entry_count; e++) {
        const struct entry *entry = &chart->ledger->entries[e];
        if (!entry_is_offerable(entry))
            continue;
        struct chart_edge edge = {.source = e,
                                  .prior = kind_is_prior(entry->edge.kind),
                                  .sighting = entry->edge.kind == EDGE_LANDMARK,
                                  .rejected = entry->rejected};
        edge.from =
            edge.prior ? LESSER(entry->i, entry->j) : find_end(chart, entry->i, entry->edge.from);
        edge.to = edge.prior ? edge.from : find_end(chart, entry->j, entry->edge.to);
        add_edge(chart, edge);
    }
}

static void add_copied_edges(struct chart *chart, const struct atlas *atlas)
{
    for (uint32_t e = 0; e < atlas->edge_count; e++) {
        const struct atlas_edge *copy = &atlas->edges[e];
        uint32_t from = copied_vertex(chart, copy->from), to = copied_vertex(chart, copy->to);
        if (copy->removed || from == NONE || to == NONE)
            continue;
        add_edge(chart, (struct chart_edge){from, to, (uint32_t)chart->ledger->entry_count + e,
                                            .prior = from == to,
                                            .sighting = from != to && chart->vertices[to].landmark,
                                            .rejected = copy->rejected});
    }
}

void chart_init(struct chart *chart, const struct ledger *ledger, const struct archive *archive)
{
    size_t vertices = ledger->pose_count + (archive ? archive->atlas.pose_count : 0);
    size_t edges = ledger->entry_count + (archive ? archive->atlas.edge_count : 0);
    *chart = (struct chart){.ledger = ledger,
                            .reckoning = {.archive = archive},
                            .vertices = NEW(struct chart_vertex, vertices),
                            .edges = NEW(struct chart_edge, edges)};
    add_vertices(chart);
    add_own_edges(chart);
    if (archive)
        add_copied_edges(chart, &archive->atlas);
}

void chart_free(struct chart *chart)
{
    reckoning_free(&chart->reckoning);
    free(chart->vertices);
    free(chart->edges);
}

void chart_pose(struct chart *chart, uint32_t vertex, double *out)
{
    if (vertex < chart->ledger->pose_count)
        ledger_placed_pose(chart->ledger, vertex, out);
    else
        reckoning_pose(&chart->reckoning, vertex - (uint32_t)chart->ledger->pose_count, out);
}

struct edge_record chart_record(const struct chart *chart, const struct chart_edge *edge)
{
    const struct ledger *ledger = chart->ledger;
    const struct archive *archive = chart->reckoning.archive;
    if (edge->source < ledger->entry_count)
        return ledger_edge_record(ledger, &ledger->entries[edge->source]);
    return archive_record(archive, archive->atlas.edges[edge->source - ledger->entry_count].shelf)
        .edge;
}
