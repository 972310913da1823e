#include "solver/clusters.h"

#include "base/memory.h"
#include "base/ranking.h"
#include "base/sets.h"

/* All the tiles between two clusters. */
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

/* Returns the number of bonds. */
static size_t list_bonds(const struct level *level, struct bond *bonds)
{
    struct idmap seen = {0};
    uint32_t count = 0;
    idmap_reserve(&seen, level->pair_count);
    for (size_t k = 0; k < level->pair_count; k++) {
        uint32_t a = level->cluster[level->pairs[k].row];
        uint32_t b = level->cluster[level->pairs[k].column];
        if (a == b)
            continue;
        uint32_t at = idmap_claim(&seen, idmap_pair(LESSER(a, b), GREATER(a, b)), count);
        if (at == count)
            bonds[count++] = (struct bond){{a, b}, 0};
        bonds[at].strength += tile_strength(level->problem, level_upper(level, k));
    }
    idmap_free(&seen);
    return count;
}

/* The positions of the bonds, with those first that matter most to both their ends. */
static uint32_t *rank_bonds(const struct bond *bonds, size_t count, size_t clusters)
{
    double *total = NEW(double, clusters), *keys = NEW(double, count);
    for (size_t k = 0; k < count; k++) {
        total[bonds[k].ends.row] += bonds[k].strength;
        total[bonds[k].ends.column] += bonds[k].strength;
    }
    for (size_t k = 0; k < count; k++)
        if (bonds[k].strength > 0)
            keys[k] = 2 - bonds[k].strength / total[bonds[k].ends.row] -
                      bonds[k].strength / total[bonds[k].ends.column];
        else
            keys[k] = 2;
    uint32_t *ranking = rank_by_key(keys, count);
    free(total);
    free(keys);
    return ranking;
}

/*
 * Merges clusters in pairs, and returns how many are left. With `adopt`, a single row that found no
 * partner joins its strongest neighbour.
 */
static size_t merge_pairs(struct level *level, size_t clusters, bool adopt)
{
    struct bond *bonds = NEW(struct bond, level->pair_count);
    size_t count = list_bonds(level, bonds);
    uint32_t *ranking = rank_bonds(bonds, count, clusters), *sets = sets_new(clusters);
    uint32_t *rows = NEW(uint32_t, clusters);
    bool *merged = NEW(bool, clusters);
    for (size_t row = 0; row < level->count; row++)
        rows[level->cluster[row]]++;
    for (size_t k = 0; k < count; k++) {
        uint32_t a = bonds[ranking[k]].ends.row, b = bonds[ranking[k]].ends.column;
        if (!merged[a] && !merged[b]) {
            sets_join(sets, a, b);
            merged[a] = merged[b] = true;
        }
    }
    for (size_t k = 0; adopt && k < count; k++) {
        uint32_t a = bonds[ranking[k]].ends.row, b = bonds[ranking[k]].ends.column;
        if ((!merged[a] && rows[a] == 1) || (!merged[b] && rows[b] == 1)) {
            sets_join(sets, a, b);
            merged[a] = merged[b] = true;
        }
    }
    clusters = sets_label(sets, clusters);
    for (size_t row = 0; row < level->count; row++)
        level->cluster[row] = sets[level->cluster[row]];
    free(bonds);
    free(ranking);
    free(sets);
    free(rows);
    free(merged);
    return clusters;
}

size_t clusters_choose(struct level *level)
{
    level->cluster = sets_new(level->count);
    size_t pairs = merge_pairs(level, level->count, false);
    return merge_pairs(level, pairs, true);
}

static void find_centres(const struct level *level, struct level *next)
{
    size_t dim = level->problem->subgraph->dim;
    double *rows = NEW(double, next->count);
    zero_doubles(next->centres, next->count * dim);
    for (size_t row = 0; row < level->count; row++)
        rows[level->cluster[row]]++;
    for (size_t row = 0; row < level->count; row++)
        add_scaled(dim, next->centres + level->cluster[row] * dim, 1 / rows[level->cluster[row]],
                   level->centres + row * dim);
    free(rows);
}

/* The tile of a pair tells how the frames of its two rows differ. */
static void carry_across(struct level *level, size_t slot, bool to_column)
{
    size_t dim = level->problem->subgraph->dim, entries = dim * dim;
    struct index_pair ends = level->pairs[slot];
    const double *tile = level_upper(level, slot);
    double turn[9], matrix[9];
    for (size_t k = 0; k < rotation_size(dim); k++)
        turn[k] = -tile[dim == 2 ? 2 * k : k];
    rotation_project(dim, turn);
    for (size_t k = 0; k < entries; k++)
        matrix[k] = to_column ? rotation_entry(dim, turn, k / dim, k % dim)
                              : rotation_entry(dim, turn, k % dim, k / dim);
    tile_inner_product(dim, matrix, level->carry + (to_column ? ends.row : ends.column) * entries,
                       level->carry + (to_column ? ends.column : ends.row) * entries);
}

/* Each row's rotations are in a frame of its own. A cluster takes the frame of its first row. */
static void relate_frames(struct level *level)
{
    bool *related = NEW(bool, level->count);
    for (uint32_t row = 0, clusters = 0; row < level->count; row++)
        if (level->cluster[row] == clusters) {
            related[row] = true;
            clusters++;
        }
    for (bool more = true; more;) {
        more = false;
        for (size_t slot = 0; slot < level->pair_count; slot++) {
            struct index_pair ends = level->pairs[slot];
            if (level->cluster[ends.row] != level->cluster[ends.column] ||
                related[ends.row] == related[ends.column])
                continue;
            carry_across(level, slot, related[ends.row]);
            more = related[ends.row] = related[ends.column] = true;
        }
    }
    free(related);
}

void clusters_relate(struct level *level, struct level *next)
{
    const struct problem *problem = level->problem;
    size_t dim = problem->subgraph->dim;
    find_centres(level, next);
    for (size_t row = 0; row < level->count; row++) {
        problem_shift_matrix(problem, next->centres + level->cluster[row] * dim,
                             level->centres + row * dim,
                             level->carry + row * problem->tile * problem->tile);
    }
    if (problem->model == MODEL_ROTATION)
        relate_frames(level);
}
