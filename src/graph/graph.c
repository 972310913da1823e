#include "graph/graph.h"

#include "base/memory.h"
#include "base/random.h"

#define ROUGH_STEPS 0x1p22 /* to a unit; stored fingerprints depend on it */
#define TWIN_DISTANCE 1e-14

void graph_free(struct graph *graph)
{
    free(graph->vertices);
    free(graph->edges);
    free(graph->information);
    idmap_free(&graph->index);
    *graph = (struct graph){0};
}

struct vertex *graph_vertex(struct graph *graph, uint64_t id)
{
    uint32_t at = idmap_claim(&graph->index, id, (uint32_t)graph->vertex_count);
    if (at == graph->vertex_count)
        *APPEND(graph->vertices, graph->vertex_count, graph->vertex_capacity) =
            (struct vertex){.id = id, .value[6] = 1};
    return &graph->vertices[at];
}

void graph_set_vertex(struct graph *graph, uint64_t id, const double *coordinates)
{
    struct vertex *vertex = graph_vertex(graph, id);
    copy_doubles(vertex->value, coordinates, coordinates_size(graph->dim));
    vertex->given = true;
}

void graph_add_edge(struct graph *graph, const struct edge *edge, const double *information)
{
    size_t size = information_size(graph->dim);
    graph_vertex(graph, edge->from);
    graph_vertex(graph, edge->to)->landmark |= edge->kind == EDGE_LANDMARK;
    RESERVE(graph->information, graph->information_capacity, (graph->edge_count + 1) * size);
    copy_doubles(graph->information + graph->edge_count * size, information, size);
    *APPEND(graph->edges, graph->edge_count, graph->edge_capacity) = *edge;
}

static int by_id(const void *a, const void *b)
{
    return ORDER(((const struct vertex *)a)->id, ((const struct vertex *)b)->id);
}

void graph_sort(struct graph *graph)
{
    size_t sorted = 1;
    while (sorted < graph->vertex_count &&
           graph->vertices[sorted - 1].id < graph->vertices[sorted].id)
        sorted++;
    if (sorted >= graph->vertex_count)
        return;
    sort_items(graph->vertices, graph->vertex_count, sizeof *graph->vertices, by_id);
    idmap_clear(&graph->index);
    for (size_t i = 0; i < graph->vertex_count; i++)
        idmap_claim(&graph->index, graph->vertices[i].id, (uint32_t)i);
}

double *graph_poses(const struct graph *graph)
{
    size_t size = pose_size(graph->dim);
    double *poses = NEW(double, (graph->vertex_count * size));
    for (size_t i = 0; i < graph->vertex_count; i++)
        pose_from_coordinates(graph->dim, graph->vertices[i].value, poses + i * size);
    return poses;
}

uint64_t edge_key(size_t dim, const struct edge *edge, uint64_t ordinal)
{
    uint64_t hash = hash_mix(hash_mix(hash_mix(edge->from) ^ edge->to) ^ ordinal);
    for (size_t k = 0; k < coordinates_size(dim); k++)
        hash = hash_real(hash, edge->measured[k]);
    hash = hash_real(hash_real(hash, edge->kappa), edge->tau);
    if (edge->kind == EDGE_POSES)
        return hash;
    for (size_t k = 0; k < dim; k++)
        hash = hash_real(hash, edge->lever[k]);
    return hash_mix(hash ^ edge->kind);
}

uint64_t edge_rough_key(size_t dim, const struct edge *edge, uint64_t ordinal)
{
    struct edge rough = *edge;
    for (size_t k = 3; k < coordinates_size(dim); k++)
        rough.measured[k] = rint(edge->measured[k] * ROUGH_STEPS);
    return edge_key(dim, &rough, ordinal);
}

bool edges_are_twins(const struct edge *a, const struct edge *b)
{
    for (size_t k = 3; k < coordinates_size(3); k++)
        if (fabs(a->measured[k] - b->measured[k]) > TWIN_DISTANCE)
            return false;
    return true;
}

uint32_t *graph_ordinals(const struct graph *graph)
{
    struct idmap firsts = {0};
    uint32_t *ordinals = NEW(uint32_t, graph->edge_count);
    uint32_t *repeats = NEW(uint32_t, graph->edge_count);
    for (uint32_t e = 0; e < graph->edge_count; e++)
        ordinals[e] = repeats[idmap_claim(&firsts, edge_key(graph->dim, &graph->edges[e], 0), e)]++;
    free(repeats);
    idmap_free(&firsts);
    return ordinals;
}

bool coordinates_check(size_t dim, const double *coordinates, struct error *error)
{
    for (size_t k = 0; k < coordinates_size(dim); k++)
        if (!(fabs(coordinates[k]) <= GRAPH_COORDINATE_LIMIT))
            return REFUSE(error, "the coordinate %g is past the limit of %g", coordinates[k],
                          GRAPH_COORDINATE_LIMIT);
    if (dim == 3 && dot(4, coordinates + 3, coordinates + 3) < 1e-24)
        return REFUSE(error, "the quaternion is zero");
    return true;
}
