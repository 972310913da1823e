/*
 * Selected inversion: with A = L D L', Takahashi's equations give the inverse on the pattern of L,
 * from the last column back. The factorization is our own, since CHOLMOD's stops at a zero pivot,
 * where this one notes a direction of the null space and goes on.
 */
#include "solver/inversion.h"

#include "base/idmap.h"
#include "base/memory.h"
#include "base/random.h"
#include "geometry/pose.h"

#include <cholmod.h>
#include <float.h>

enum { PROBES = 4 };

/* A null vector is about 1 at its own pivot. Less than this elsewhere is rounding. */
#define MOVES_ABOVE 1e-6

/* Compressed columns. Column k runs from start[k] for length[k] entries. */
struct columns {
    size_t *start;
    uint32_t *length, *rows;
    double *values;
};

struct inversion {
    size_t size;
    struct columns upper; /* of the permuted matrix, with its diagonal */
    struct columns lower; /* L, without its unit diagonal */
    uint32_t *parent;     /* in the elimination tree */
    double *inverse;      /* of each pivot; 0 for a zero one */
    struct random random;
};

static void columns_allocate(struct columns *columns, size_t size)
{
    columns->start = NEW(size_t, size + 1);
    for (size_t k = 0; k < size; k++) {
        columns->start[k + 1] = columns->start[k] + columns->length[k];
        columns->length[k] = 0;
    }
    columns->rows = NEW(uint32_t, columns->start[size]);
    columns->values = NEW(double, columns->start[size]);
}

/* Only counts until the columns are allocated. */
static void columns_add(struct columns *columns, size_t row, size_t column, double value)
{
    if (columns->start) {
        columns->rows[columns->start[column] + columns->length[column]] = (uint32_t)row;
        columns->values[columns->start[column] + columns->length[column]] = value;
    }
    columns->length[column]++;
}

static void columns_free(struct columns *columns)
{
    free(columns->start);
    free(columns->length);
    free(columns->rows);
    free(columns->values);
}

/* Each tile's position in an order that keeps L sparse. */
static uint32_t *order_tiles(const struct tiled *matrix)
{
    cholmod_common common;
    cholmod_start(&common);
    common.print = 0;
    cholmod_triplet *entries = cholmod_allocate_triplet(
        matrix->count, matrix->count, matrix->pair_count, 1, CHOLMOD_PATTERN, &common);
    if (!entries)
        memory_exhausted();
    for (; entries->nnz < matrix->pair_count; entries->nnz++) {
        ((int *)entries->i)[entries->nnz] = (int)matrix->pairs[entries->nnz].row;
        ((int *)entries->j)[entries->nnz] = (int)matrix->pairs[entries->nnz].column;
    }
    cholmod_sparse *pattern = cholmod_triplet_to_sparse(entries, 0, &common);
    int *order = NEW(int, matrix->count);
    if (!pattern || !cholmod_amd(pattern, NULL, 0, order, &common))
        memory_exhausted();
    uint32_t *place = NEW(uint32_t, matrix->count);
    for (uint32_t k = 0; k < matrix->count; k++)
        place[order[k]] = k;
    free(order);
    cholmod_free_sparse(&pattern, &common);
    cholmod_free_triplet(&entries, &common);
    cholmod_finish(&common);
    return place;
}

static void gather(const struct tiled *matrix, const uint32_t *place, struct columns *upper)
{
    size_t order = matrix->order, size = order * order;
    for (size_t i = 0; i < matrix->count; i++)
        for (size_t k = 0; k < size; k++)
            if (k / order <= k % order)
                columns_add(upper, place[i] * order + k / order, place[i] * order + k % order,
                            matrix->diagonal[i * size + k]);
    for (size_t p = 0; p < matrix->pair_count; p++)
        for (size_t k = 0; k < size; k++) {
            size_t a = place[matrix->pairs[p].row] * order + k / order;
            size_t b = place[matrix->pairs[p].column] * order + k % order;
            columns_add(upper, LESSER(a, b), GREATER(a, b), matrix->across[p * size + k]);
        }
}

/*
 * Puts the columns in which row k of L has entries at the end of `stack`, each before its parent,
 * and returns where they begin. The first pass over the rows also builds the tree.
 */
static size_t row_pattern(struct inversion *inversion, uint32_t k, uint32_t *seen, uint32_t *stack)
{
    const struct columns *upper = &inversion->upper;
    size_t top = inversion->size;
    seen[k] = k;
    for (size_t p = upper->start[k]; p < upper->start[k + 1]; p++) {
        size_t length = 0;
        for (uint32_t j = upper->rows[p]; seen[j] != k; j = inversion->parent[j]) {
            if (inversion->parent[j] == NONE)
                inversion->parent[j] = k;
            stack[length++] = j;
            seen[j] = k;
        }
        while (length)
            stack[--top] = stack[--length];
    }
    return top;
}

static double draw(struct inversion *inversion)
{
    return random_between(&inversion->random, -1, 1);
}

/*
 * A pivot is v' A v for a row v of the inverse of L, so rounding leaves about epsilon times
 * v' diag(A) v in it. Random vectors that go through the same substitution estimate that.
 */
static void factorize(struct inversion *inversion, uint32_t *seen, uint32_t *stack)
{
    const struct columns *upper = &inversion->upper;
    struct columns *lower = &inversion->lower;
    double *row = NEW(double, inversion->size), *probes = NEW(double, (inversion->size * PROBES));
    for (uint32_t k = 0; k < inversion->size; k++) {
        for (size_t p = upper->start[k]; p < upper->start[k + 1]; p++)
            row[upper->rows[p]] += upper->values[p];
        double diagonal = fmax(row[k], 0), pivot = diagonal, *probe = probes + (size_t)k * PROBES;
        for (size_t n = 0; n < PROBES; n++)
            probe[n] = sqrt(diagonal) * draw(inversion);
        row[k] = 0;
        for (size_t top = row_pattern(inversion, k, seen, stack); top < inversion->size; top++) {
            size_t j = stack[top];
            double value = row[j], entry = value * inversion->inverse[j];
            row[j] = 0;
            for (size_t p = lower->start[j]; p < lower->start[j] + lower->length[j]; p++)
                row[lower->rows[p]] -= lower->values[p] * value;
            pivot -= entry * value;
            add_scaled(PROBES, probe, -entry, probes + j * PROBES);
            columns_add(lower, k, j, entry);
        }
        double rounding = DBL_EPSILON * (32 * diagonal + dot(PROBES, probe, probe));
        inversion->inverse[k] = pivot > fmax(rounding, 1e-100) ? 1 / pivot : 0;
    }
    free(row);
    free(probes);
}

/* An unknown is undetermined if a random vector of the null space moves it. */
static void find_undetermined(struct inversion *inversion, bool *undetermined)
{
    const struct columns *lower = &inversion->lower;
    double *moves = NEW(double, (inversion->size * PROBES));
    for (size_t j = inversion->size; j-- > 0;) {
        double *move = moves + j * PROBES;
        for (size_t n = 0; n < PROBES && inversion->inverse[j] == 0; n++)
            move[n] = draw(inversion);
        for (size_t p = lower->start[j]; p < lower->start[j + 1]; p++)
            add_scaled(PROBES, move, -lower->values[p], moves + (size_t)lower->rows[p] * PROBES);
        undetermined[j] = !(dot(PROBES, move, move) < MOVES_ABOVE * MOVES_ABOVE);
    }
    free(moves);
}

/* Overwrites L with the inverse's entries, and `inverse` with its diagonal. */
static void invert_on_pattern(struct inversion *inversion)
{
    struct columns *lower = &inversion->lower;
    double *column = NEW(double, inversion->size), *sums = NEW(double, inversion->size);
    for (size_t j = inversion->size; j-- > 0;) {
        size_t first = lower->start[j], end = lower->start[j + 1];
        for (size_t p = first; p < end; p++) {
            column[lower->rows[p]] = lower->values[p];
            sums[lower->rows[p]] = 0;
        }
        /* Outside this column's rows, `column` is zero and `sums` is not read. */
        for (size_t p = first; p < end; p++) {
            size_t k = lower->rows[p];
            double entry = column[k], sum = inversion->inverse[k] * entry;
            for (size_t q = lower->start[k];
                 q < lower->start[k + 1] && lower->rows[q] <= lower->rows[end - 1]; q++) {
                sum += lower->values[q] * column[lower->rows[q]];
                sums[lower->rows[q]] += lower->values[q] * entry;
            }
            sums[k] += sum;
        }
        for (size_t p = first; p < end; p++) {
            inversion->inverse[j] += lower->values[p] * sums[lower->rows[p]];
            lower->values[p] = -sums[lower->rows[p]];
            column[lower->rows[p]] = 0;
        }
    }
    free(column);
    free(sums);
}

static void decompose(struct inversion *inversion)
{
    uint32_t *seen = NEW(uint32_t, inversion->size), *stack = NEW(uint32_t, inversion->size);
    for (uint32_t k = 0; k < inversion->size; k++)
        for (size_t top = row_pattern(inversion, k, seen, stack); top < inversion->size; top++)
            inversion->lower.length[stack[top]]++;
    columns_allocate(&inversion->lower, inversion->size);
    factorize(inversion, seen, stack);
    free(seen);
    free(stack);
}

void tiled_invert_diagonal(struct tiled *matrix, bool *undetermined)
{
    size_t order = matrix->order, size = matrix->count * order;
    if (!size)
        return;
    struct inversion inversion = {.size = size,
                                  .upper.length = NEW(uint32_t, size),
                                  .lower.length = NEW(uint32_t, size),
                                  .parent = new_indices(size),
                                  .inverse = NEW(double, size)};
    uint32_t *place = order_tiles(matrix);
    bool *marks = NEW(bool, size);
    gather(matrix, place, &inversion.upper);
    columns_allocate(&inversion.upper, size);
    gather(matrix, place, &inversion.upper);
    decompose(&inversion);
    find_undetermined(&inversion, marks);
    invert_on_pattern(&inversion);
    /* A column's first rows are those of its own tile. */
    for (size_t at = 0; at < size; at++) {
        size_t column = at % order, j = place[at / order] * order + column;
        double *tile = matrix->diagonal + at / order * order * order;
        undetermined[at] = marks[j];
        tile[column * order + column] = inversion.inverse[j];
        for (size_t row = column + 1; row < order; row++)
            tile[row * order + column] = tile[column * order + row] =
                inversion.lower.values[inversion.lower.start[j] + row - column - 1];
    }
    columns_free(&inversion.upper);
    columns_free(&inversion.lower);
    free(inversion.parent);
    free(inversion.inverse);
    free(place);
    free(marks);
}
