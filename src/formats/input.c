#include "formats/input.h"

#include "formats/listing.h"
#include "formats/owners.h"
#include "formats/source.h"
#include "graph/costs.h"
#include "graph/ownership.h"

static bool read_file(const char *path, struct source *source, struct input *input,
                      struct error *error)
{
    struct lines lines;
    bool ok =
        lines_open(&lines, path, error) && source_read(source, &lines, &input->remarks, error);
    lines_close(&lines);
    if (ok && (!source->graph.vertex_count || !source->graph.dim))
        return REFUSE(error, "%s: no poses; expected g2o, TORO or dpgo CSV records, or JRL",
                      lines.name);
    return ok;
}

static void merge_vertices(struct graph *whole, const struct graph *part)
{
    for (size_t i = 0; i < part->vertex_count; i++) {
        struct vertex *vertex = graph_vertex(whole, part->vertices[i].id);
        bool landmark = vertex->landmark || part->vertices[i].landmark;
        struct vertex timing = vertex->timed ? *vertex : part->vertices[i];
        if (part->vertices[i].given && !vertex->given)
            *vertex = part->vertices[i];
        vertex->timed = timing.timed;
        vertex->time = timing.time;
        vertex->landmark = landmark;
    }
}

static bool check_roles(const struct graph *whole, const struct source *source, struct error *error)
{
    for (size_t i = 0; i < source->graph.vertex_count; i++) {
        uint64_t id = source->graph.vertices[i].id;
        if (source->posed[i] && whole->vertices[graph_find(whole, id)].landmark)
            return REFUSE(
                error,
                "%s:%u: %s is the id of both a pose and, in another file, a landmark; give "
                "landmarks ids of their own",
                source->name, source->vertex_lines[i], ID_TEXT(id));
    }
    return true;
}

static void merge_edges(struct input *input, const struct graph *part, uint32_t robot,
                        struct idmap *keys)
{
    struct graph *whole = &input->graph;
    uint32_t *ordinals = graph_ordinals(part);
    for (size_t e = 0; e < part->edge_count; e++) {
        struct edge edge = part->edges[e];
        edge.listing = input->owners[graph_find(whole, edge.from)] == robot ? LISTED_BY_FROM
                       : input->owners[graph_find(whole, edge.to)] == robot ? LISTED_BY_TO
                                                                            : LISTED_BY_BOTH;
        uint32_t at =
            idmap_claim(keys, edge_key(part->dim, &edge, ordinals[e]), (uint32_t)whole->edge_count);
        if (at == whole->edge_count)
            graph_add_edge(whole, &edge, graph_information(part, e));
        else
            whole->edges[at].listing = LISTED_BY_BOTH;
    }
    free(ordinals);
}

static bool merge(struct input *input, const struct source *sources, struct error *error)
{
    struct graph *whole = &input->graph;
    whole->dim = sources[0].graph.dim;
    for (size_t s = 0; s < input->file_count; s++) {
        if (sources[s].recording.present)
            return REFUSE(error,
                          "%s:1: a JRL file holds a whole team, so it must be the only graph",
                          sources[s].name);
        if (sources[s].graph.dim != whole->dim)
            return REFUSE(error, "%s:%u: mixed 2D and 3D: this file is %zuD, but %s is %zuD",
                          sources[s].name, sources[s].vertex_lines[0], sources[s].graph.dim,
                          sources[0].name, whole->dim);
        merge_vertices(whole, &sources[s].graph);
    }
    for (size_t s = 0; s < input->file_count; s++)
        if (!check_roles(whole, &sources[s], error))
            return false;
    graph_sort(whole);
    input->owners = NEW(uint32_t, whole->vertex_count);
    if (!owners_find(whole, sources, input->file_count, input->owners, error))
        return false;
    struct idmap keys = {0};
    for (uint32_t s = 0; s < input->file_count; s++)
        merge_edges(input, &sources[s].graph, s, &keys);
    idmap_free(&keys);
    return true;
}

/* `whole` may be the one source's own graph, so this must come before that is sorted. */
static void remark_on_lone_vertices(struct input *input, const struct graph *whole,
                                    const struct source *sources)
{
    bool *seen = NEW(bool, whole->vertex_count), *used = NEW(bool, whole->vertex_count);
    for (size_t e = 0; e < whole->edge_count; e++)
        for (size_t end = 0; end < 2; end++) {
            uint32_t at = graph_find(whole, end ? whole->edges[e].to : whole->edges[e].from);
            seen[at] = true;
            used[at] |= edge_is_chordal(&whole->edges[e]);
        }
    for (size_t s = 0; s < input->file_count; s++)
        for (size_t i = 0; i < sources[s].graph.vertex_count; i++) {
            uint32_t at = graph_find(whole, sources[s].graph.vertices[i].id);
            const struct vertex *vertex = &whole->vertices[at];
            if (!seen[at] || (!used[at] && vertex->given && !vertex->landmark))
                remarks_add_under(&input->remarks,
                                  seen[at]           ? UNDER_CHORDAL
                                  : vertex->landmark ? UNDER_FULL
                                                     : UNDER_ANY_COST,
                                  "vertex with no edge; it keeps its value", NULL, sources[s].name,
                                  sources[s].vertex_lines[i]);
            seen[at] = used[at] = true;
        }
    free(seen);
    free(used);
}

bool input_load(struct input *input, char *const *paths, size_t path_count, struct error *error)
{
    struct path_list files = {0};
    bool ok = true;
    *input = (struct input){0};
    for (size_t k = 0; k < path_count && ok; k++)
        ok = list_graph_files(paths[k], &files, error);
    struct source *sources = NEW(struct source, input->file_count = files.count);
    for (size_t s = 0; s < files.count && ok; s++)
        ok = read_file(files.paths[s], &sources[s], input, error);
    ok = ok && (files.count == 1 || merge(input, sources, error));
    if (ok) {
        remark_on_lone_vertices(input, files.count == 1 ? &sources->graph : &input->graph, sources);
        if (files.count == 1) {
            input->graph = sources->graph;
            input->recording = sources->recording;
            sources->graph = (struct graph){0};
            sources->recording = (struct recording){0};
            graph_sort(&input->graph);
        }
    }
    for (size_t s = 0, fixed = 0; s < files.count; s++) {
        if (ok)
            source_apply_fixes(&sources[s], &input->graph, &fixed, &input->remarks);
        source_free(&sources[s]);
    }
    free(sources);
    path_list_free(&files);
    return ok;
}

const char *input_needs_full_cost(const struct input *input)
{
    return input->recording.present ? "the covariances of a JRL file"
                                    : graph_needs_full_cost(&input->graph);
}

void input_settle(struct input *input, enum cost_function cost)
{
    struct graph whole = input->graph, *part = &input->graph;
    remarks_settle(&input->remarks, cost);
    if (cost == COST_FULL || graph_is_chordal(&whole))
        return;
    graph_chordal_part(&whole, part);
    for (size_t i = 0; input->owners && i < part->vertex_count; i++)
        input->owners[i] = input->owners[graph_find(&whole, part->vertices[i].id)];
    for (size_t e = 0, kept = 0; input->recording.present && e < whole.edge_count; e++)
        if (edge_is_chordal(&whole.edges[e]))
            input->recording.deliveries[kept++] = input->recording.deliveries[e];
    graph_free(&whole);
}

bool input_is_unusable(const struct input *input)
{
    for (size_t k = 0; k < input->remarks.count && !input->graph.edge_count; k++) {
        const char *record = input->remarks.items[k].record;
        if (record[0] && strcmp(record, "FIX") != 0)
            return true;
    }
    return !input->graph.vertex_count;
}

void input_free(struct input *input)
{
    graph_free(&input->graph);
    free(input->owners);
    remarks_free(&input->remarks);
    recording_free(&input->recording);
    *input = (struct input){0};
}
