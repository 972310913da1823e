#include "graph/alignment.h"

#include "base/memory.h"

/* One pose's position in both maps. */
struct match {
    double map[3], reference[3];
};

static size_t find_matches(const struct graph *map, const struct graph *reference,
                           struct match *matches)
{
    size_t count = 0;
    for (size_t i = 0; i < map->vertex_count; i++) {
        uint32_t at = graph_find(reference, map->vertices[i].id);
        if (at == NONE || map->vertices[i].landmark)
            continue;
        copy_doubles(matches[count].map, map->vertices[i].value, map->dim);
        copy_doubles(matches[count++].reference, reference->vertices[at].value, map->dim);
    }
    return count;
}

static void centre(struct match *matches, size_t count)
{
    struct match sum = {0};
    for (size_t k = 0; k < count; k++) {
        add_scaled(3, sum.map, 1, matches[k].map);
        add_scaled(3, sum.reference, 1, matches[k].reference);
    }
    for (size_t k = 0; k < count; k++) {
        add_scaled(3, matches[k].map, -1 / (double)count, sum.map);
        add_scaled(3, matches[k].reference, -1 / (double)count, sum.reference);
    }
}

/* The best rotation is the one nearest to the sum of the outer products. */
static void best_rotation(size_t dim, const struct match *matches, size_t count, double *rotation)
{
    double sum[9] = {0};
    for (size_t k = 0; k < count; k++)
        for (size_t row = 0; row < 3; row++)
            add_scaled(3, sum + 3 * row, matches[k].reference[row], matches[k].map);
    if (dim == 2) {
        rotation[0] = sum[0] + sum[4];
        rotation[1] = sum[3] - sum[1];
    } else {
        copy_doubles(rotation, sum, 9);
    }
    rotation_project(dim, rotation);
}

double alignment_error(const struct graph *map, const struct graph *reference)
{
    struct match *matches = NEW(struct match, map->vertex_count);
    size_t count = find_matches(map, reference, matches);
    double rotation[9] = {0}, squares = 0;
    centre(matches, count);
    best_rotation(map->dim, matches, count, rotation);
    for (size_t k = 0; k < count; k++) {
        double turned[3] = {0};
        rotate(map->dim, rotation, matches[k].map, turned);
        squares += distance_squared(3, turned, matches[k].reference);
    }
    free(matches);
    return count ? sqrt(squares / (double)count) : NAN;
}
