#include "solver/clusters.h"

#include "base/memory.h"
#include "base/sets.h"

struct bond {
    struct index_pair ends;
    double strength;
};

/* The size of the part of a tile that is the same in any frame. */
static double tile_strength(const struct problem *problem, const double *tile)
{
    size_t width = LESSER(problem->tile, problem->subgraph->dim);
    double sum = 0;
    for (size_t row = 0; row < width; row++)
        sum += dot(width, tile + row * problem->tile, tile + row * problem->tile);
    return sqrt(sum);
}

/* Sums the pairs between each two clusters. Returns the number of bonds. */
static size_t list_bonds(const struct grid *grid, struct bond *bonds)
{
    struct idmap seen = {0};
    uint32_t count = 0;
    for (size_t k = 0; k < grid->pair_count; k++) {
        uint32_t a = grid->cluster[grid->pairs[k].row], b = grid->cluster[grid->pairs[k].column];
        if (a == b)
            continue;
        uint32_t at = idmap_claim(&seen, idmap_pair(LESSER(a, b), GREATER(a, b)), count);
        if (at == count)
            bonds[count++] = (struct bond){{a, b}, 0};
        bonds[at].strength += tile_strength(grid->problem, grid_across(grid, k));
    }
    idmap_free(&seen);
    return count;
}

static int strongest_first(const void *first, const void *second)
{
    const struct bond *a = first, *b = second;
    int order = ORDER(b->strength, a->strength);
    return order ? order
                 : ORDER(idmap_pair(a->ends.row, a->ends.column),
                         idmap_pair(b->ends.row, b->ends.column));
}

/* Pairs clusters up along the bonds that matter most to both, and merges at most `most` pairs. */
static void merge_pairs(struct grid *grid, struct bond *bonds, size_t count, size_t most)
{
    double *total = NEW(double, grid->cluster_count);
    bool *taken = NEW(bool, grid->cluster_count);
    uint32_t *sets = sets_new(grid->cluster_count);
    for (size_t k = 0; k < count; k++) {
        total[bonds[k].ends.row] += bonds[k].strength;
        total[bonds[k].ends.column] += bonds[k].strength;
    }
    for (size_t k = 0; k < count; k++)
        if (bonds[k].strength > 0)
            bonds[k].strength = bonds[k].strength / total[bonds[k].ends.row] +
                                bonds[k].strength / total[bonds[k].ends.column];
    sort_items(bonds, count, sizeof *bonds, strongest_first);
    for (size_t k = 0; k < count && most; k++) {
        struct index_pair ends = bonds[k].ends;
        if (taken[ends.row] || taken[ends.column])
            continue;
        taken[ends.row] = taken[ends.column] = true;
        sets_join(sets, ends.row, ends.column);
        most--;
    }
    grid->cluster_count = sets_label(sets, grid->cluster_count);
    for (size_t s = 0; s < grid->count; s++)
        grid->cluster[s] = sets[grid->cluster[s]];
    free(total);
    free(taken);
    free(sets);
}

void clusters_choose(struct grid *grid, double budget)
{
    double tile = (double)grid->problem->tile;
    struct bond *bonds = NEW(struct bond, grid->pair_count);
    struct index_pair *ends = NEW(struct index_pair, grid->pair_count);
    grid->cluster = sets_new(grid->cluster_count = grid->count);
    for (;;) {
        size_t count = list_bonds(grid, bonds);
        for (size_t k = 0; k < count; k++)
            ends[k] = bonds[k].ends;
        grid->pattern = pattern_new(grid->cluster_count, ends, count);
        double work = pattern_work(grid->pattern) * tile * tile * tile;
        if (work <= budget || !count)
            break;
        pattern_free(grid->pattern);
        /* The work grows about as the square of the count. */
        double surplus = fmax(1 - sqrt(budget / work), 0.2);
        merge_pairs(grid, bonds, count, (size_t)(surplus * (double)grid->cluster_count) + 1);
    }
    if (grid->cluster_count == grid->count) {
        free(grid->cluster);
        grid->cluster = NULL;
    }
    free(bonds);
    free(ends);
}

/* Each segment's rotations are in a frame of its own. A pair's tile tells how two frames differ.
 */
static void carry_across(struct grid *grid, size_t pair, bool to_column)
{
    static const double ones[TWIST_MAX] = {1, 1, 1};
    size_t dim = grid->problem->subgraph->dim, entries = dim * dim;
    struct index_pair ends = grid->pairs[pair];
    const double *tile = grid_across(grid, pair);
    double turn[9], matrix[9];
    for (size_t k = 0; k < rotation_size(dim); k++)
        turn[k] = -tile[dim == 2 ? 2 * k : k];
    rotation_project(dim, turn);
    for (size_t k = 0; k < entries; k++)
        matrix[k] = to_column ? rotation_entry(dim, turn, k / dim, k % dim)
                              : rotation_entry(dim, turn, k % dim, k / dim);
    tile_product(dim, 1, matrix, ones, grid->carry + (to_column ? ends.row : ends.column) * entries,
                 grid->carry + (to_column ? ends.column : ends.row) * entries);
}

void clusters_relate(struct grid *grid, const double *centres)
{
    const struct problem *problem = grid->problem;
    size_t dim = problem->subgraph->dim;
    uint32_t *head = NEW(uint32_t, grid->cluster_count), heads = 0;
    bool *placed = NEW(bool, grid->count);
    for (uint32_t s = 0; s < grid->count; s++) {
        double frame[POSE_MAX];
        if ((placed[s] = grid->cluster[s] == heads))
            head[heads++] = s;
        pose_identity(dim, frame);
        if (problem->model == MODEL_POSE)
            subtract(dim, centres + s * dim, centres + head[grid->cluster[s]] * dim,
                     frame + rotation_size(dim));
        problem_carry_matrix(problem, frame, grid->carry + s * problem->tile * problem->tile);
    }
    for (bool more = problem->model == MODEL_ROTATION; more;) {
        more = false;
        for (size_t k = 0; k < grid->pair_count; k++) {
            struct index_pair ends = grid->pairs[k];
            if (grid->cluster[ends.row] != grid->cluster[ends.column] ||
                placed[ends.row] == placed[ends.column])
                continue;
            carry_across(grid, k, placed[ends.row]);
            more = placed[ends.row] = placed[ends.column] = true;
        }
    }
    free(head);
    free(placed);
}
