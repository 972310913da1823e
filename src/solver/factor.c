#include "solver/factor.h"

#include "base/memory.h"
#include "solver/dense.h"

#include <assert.h>
#include <cholmod.h>

struct pattern {
    size_t count;
    uint32_t *place;       /* tile -> position in the elimination order */
    uint32_t *start, *row; /* the permuted upper triangle by columns, sorted, diagonal last */
    uint32_t *filled;      /* the tiles in each column of the factor, with the diagonal one */
    double work;           /* in flops, with tiles of order 1 */
};

struct factor {
    const struct pattern *pattern;
    size_t tile;
    cholmod_common common;
    cholmod_sparse *matrix;
    cholmod_factor *lower;
    bool ready;
    double *work; /* the permuted right-hand sides */
};

/* Simplicial LL' stays on one thread, and is the one mode that reports an indefinite matrix. */
static void open_cholmod(cholmod_common *common)
{
    cholmod_start(common);
    common->print = 0;
    common->supernodal = CHOLMOD_SIMPLICIAL;
    common->final_ll = 1;
    common->grow2 = 0;
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_AMD;
}

static _Noreturn void give_up(const cholmod_common *common)
{
    if (common->status == CHOLMOD_OUT_OF_MEMORY)
        memory_exhausted();
    if (common->status == CHOLMOD_TOO_LARGE)
        error_fatal("the graph is too large to factor in one piece; CHOLMOD's indices overflow");
    if (common->status == CHOLMOD_NOT_INSTALLED)
        error_fatal("this system's CHOLMOD lacks a module that is needed");
    error_fatal("CHOLMOD refused a matrix as invalid, which is a bug in ammpgo");
}

static void *required(const cholmod_common *common, void *result)
{
    if (!result)
        give_up(common);
    return result;
}

/* The upper triangle of the pairs under `place`, sorted and without repeats. */
static cholmod_sparse *upper_triangle(const struct pattern *pattern, const struct index_pair *pairs,
                                      size_t pair_count, cholmod_common *common)
{
    size_t count = pattern->count;
    cholmod_triplet *entries =
        required(common, cholmod_allocate_triplet(count, count, count + pair_count, 1,
                                                  CHOLMOD_PATTERN, common));
    int *rows = entries->i, *columns = entries->j;
    for (size_t k = 0; k < count; k++)
        rows[k] = columns[k] = (int)k;
    for (size_t k = 0; k < pair_count; k++) {
        uint32_t a = pattern->place[pairs[k].row], b = pattern->place[pairs[k].column];
        rows[count + k] = (int)LESSER(a, b);
        columns[count + k] = (int)GREATER(a, b);
    }
    entries->nnz = count + pair_count;
    cholmod_sparse *upper = required(common, cholmod_triplet_to_sparse(entries, 0, common));
    cholmod_free_triplet(&entries, common);
    return upper;
}

struct pattern *pattern_new(size_t count, const struct index_pair *pairs, size_t pair_count)
{
    struct pattern *pattern = NEW(struct pattern, 1);
    pattern->count = count;
    pattern->place = NEW(uint32_t, count);
    if (!count)
        return pattern;
    for (size_t k = 0; k < count; k++)
        pattern->place[k] = (uint32_t)k;

    cholmod_common common;
    open_cholmod(&common);
    cholmod_sparse *upper = upper_triangle(pattern, pairs, pair_count, &common);
    cholmod_factor *symbolic = required(&common, cholmod_analyze(upper, &common));
    for (size_t k = 0; k < count; k++)
        pattern->place[((const int *)symbolic->Perm)[k]] = (uint32_t)k;
    pattern->filled = memory_clone(symbolic->ColCount, count, sizeof(uint32_t));
    pattern->work = common.fl;
    cholmod_free_factor(&symbolic, &common);
    cholmod_free_sparse(&upper, &common);

    upper = upper_triangle(pattern, pairs, pair_count, &common);
    pattern->start = memory_clone(upper->p, count + 1, sizeof(uint32_t));
    pattern->row = memory_clone(upper->i, pattern->start[count], sizeof(uint32_t));
    cholmod_free_sparse(&upper, &common);
    cholmod_finish(&common);
    return pattern;
}

void pattern_free(struct pattern *pattern)
{
    if (!pattern)
        return;
    free(pattern->place);
    free(pattern->start);
    free(pattern->row);
    free(pattern->filled);
    free(pattern);
}

double pattern_flops(const struct pattern *pattern, size_t tile)
{
    return pattern->work * (double)(tile * tile * tile);
}

/* What cholmod_analyze would find, entry by entry, follows from the analysis of the tiles. */
static cholmod_factor *symbolic_factor(struct factor *factor)
{
    size_t tile = factor->tile, order = factor->pattern->count * tile;
    cholmod_factor *lower =
        required(&factor->common, cholmod_allocate_factor(order, &factor->common));
    int *lengths = lower->ColCount;
    for (size_t column = 0; column < order; column++)
        lengths[column] = (int)(factor->pattern->filled[column / tile] * tile - column % tile);
    return lower;
}

struct factor *factor_new(const struct pattern *pattern, size_t tile)
{
    struct factor *factor = NEW(struct factor, 1);
    size_t order = pattern->count * tile;
    factor->pattern = pattern;
    factor->tile = tile;
    factor->work = NEW(double, (order * LESSER(WIDTH_MOST / tile, 3)));
    open_cholmod(&factor->common);
    if (!order)
        return factor;

    size_t room = pattern->start[pattern->count] * tile * tile;
    factor->matrix =
        required(&factor->common, cholmod_allocate_sparse(order, order, room, 1, 1, 1, CHOLMOD_REAL,
                                                          &factor->common));
    int *start = factor->matrix->p, *rows = factor->matrix->i, filled = 0;
    for (size_t column = 0; column < order; column++) {
        for (size_t p = pattern->start[column / tile]; p < pattern->start[column / tile + 1]; p++)
            for (size_t k = 0; k < tile && pattern->row[p] * tile + k <= column; k++)
                rows[filled++] = (int)(pattern->row[p] * tile + k);
        start[column + 1] = filled;
    }
    factor->lower = symbolic_factor(factor);
    factor_clear(factor);
    return factor;
}

void factor_free(struct factor *factor)
{
    if (!factor)
        return;
    cholmod_free_factor(&factor->lower, &factor->common);
    cholmod_free_sparse(&factor->matrix, &factor->common);
    cholmod_finish(&factor->common);
    free(factor->work);
    free(factor);
}

void factor_clear(struct factor *factor)
{
    if (factor->matrix)
        zero_doubles(factor->matrix->x, factor->matrix->nzmax);
}

void factor_add(struct factor *factor, uint32_t row, uint32_t column, const double *values)
{
    const struct pattern *pattern = factor->pattern;
    size_t tile = factor->tile, a = pattern->place[row], b = pattern->place[column];
    size_t upper = LESSER(a, b), right = GREATER(a, b);
    size_t low = pattern->start[right], high = pattern->start[right + 1] - 1;
    while (low < high && a != b) {
        size_t middle = (low + high) / 2;
        if (pattern->row[middle] < upper)
            low = middle + 1;
        else
            high = middle;
    }
    size_t offset = (high - pattern->start[right]) * tile;
    size_t row_stride = a <= b ? tile : 1, column_stride = a <= b ? 1 : tile;
    for (size_t c = 0; c < tile; c++) {
        double *target = (double *)factor->matrix->x + offset +
                         ((const int *)factor->matrix->p)[right * tile + c];
        for (size_t r = 0; r < (a == b ? c + 1 : tile); r++)
            target[r] += values[r * row_stride + c * column_stride];
    }
}

static double *diagonal_entry(const struct factor *factor, uint32_t at, size_t k)
{
    size_t column = factor->pattern->place[at] * factor->tile + k;
    return (double *)factor->matrix->x + ((const int *)factor->matrix->p)[column + 1] - 1;
}

void factor_add_diagonal(struct factor *factor, uint32_t at, const double *values)
{
    for (size_t k = 0; k < factor->tile; k++)
        *diagonal_entry(factor, at, k) += values[k];
}

void factor_ground(struct factor *factor, uint32_t at)
{
    for (size_t k = 0; k < factor->tile; k++)
        *diagonal_entry(factor, at, k) *= 2;
}

double factor_diagonal(const struct factor *factor, uint32_t at, size_t k)
{
    return *diagonal_entry(factor, at, k);
}

static double largest_diagonal(const struct factor *factor, uint32_t at)
{
    double largest = 0;
    for (size_t k = 0; k < factor->tile; k++)
        largest = GREATER(largest, *diagonal_entry(factor, at, k));
    return largest;
}

static bool decompose(struct factor *factor)
{
    if (!factor->matrix)
        return true;
    cholmod_factorize(factor->matrix, factor->lower, &factor->common);
    if (factor->common.status < CHOLMOD_OK)
        give_up(&factor->common);
    if (factor->common.status == CHOLMOD_NOT_POSDEF || factor->lower->minor < factor->lower->n)
        return false;
    /* CHOLMOD lets NaN through, but any NaN reaches the diagonal. */
    const int *start = factor->lower->p;
    const double *values = factor->lower->x;
    for (size_t column = 0; column < factor->lower->n; column++)
        if (!(values[start[column]] > 0 && isfinite(values[start[column]])))
            return false;
    return true;
}

bool factor_exactly(struct factor *factor)
{
    factor->ready = decompose(factor);
    return factor->ready;
}

bool factor_is_ready(const struct factor *factor)
{
    return factor->ready;
}

bool factor_damped(struct factor *factor)
{
    static const double dampings[] = {1e-15, 1e-12, 1e-8, 1e-4, 1};
    for (size_t attempt = 0; attempt < COUNT_OF(dampings); attempt++) {
        for (uint32_t at = 0; at < factor->pattern->count; at++) {
            double stiffness = largest_diagonal(factor, at);
            for (size_t k = 0; k < factor->tile; k++) {
                double *entry = diagonal_entry(factor, at, k);
                /* A direction that nothing measures should stay where it is. */
                *entry = *entry > 1e-20 * stiffness ? *entry * (1 + dampings[attempt])
                         : stiffness > 0            ? stiffness
                                                    : 1;
            }
        }
        if (factor_exactly(factor))
            return true;
    }
    return false;
}

/*
 * The columns of one tile share their rows below the diagonal tile, and those rows come in whole
 * tiles. Both substitutions use that to read one index per tile and work in registers.
 */
KERNEL void substitute_forward(size_t tile, size_t columns, const cholmod_factor *lower, double *x)
{
    const int *start = lower->p, *rows = lower->i, *lengths = lower->nz;
    const double *values = lower->x;
    size_t width = tile * columns;
    for (size_t first = 0; first < lower->n; first += tile) {
        const double *below[TWIST_MAX];
        double known[WIDTH_MOST];
        copy_doubles(known, x + first * columns, width);
        UNROLL
        for (size_t c = 0; c < tile; c++) {
            const double *column = values + start[first + c];
            double inverse = 1 / column[0];
            UNROLL
            for (size_t side = 0; side < width; side += tile) {
                known[side + c] *= inverse;
                add_scaled(tile - c - 1, known + side + c + 1, -known[side + c], column + 1);
            }
            below[c] = column + tile - c;
        }
        copy_doubles(x + first * columns, known, width);
        const int *row = rows + start[first] + tile;
        for (size_t p = 0, end = (size_t)lengths[first] - tile; p < end; p += tile) {
            double *target = x + row[p] * columns, sum[WIDTH_MOST];
            copy_doubles(sum, target, width);
            UNROLL
            for (size_t k = 0; k < width; k++)
                add_scaled(tile, sum + k / tile * tile, -known[k], below[k % tile] + p);
            copy_doubles(target, sum, width);
        }
    }
}

KERNEL void substitute_backward(size_t tile, size_t columns, const cholmod_factor *lower, double *x)
{
    const int *start = lower->p, *rows = lower->i, *lengths = lower->nz;
    const double *values = lower->x;
    size_t width = tile * columns;
    for (size_t first = lower->n; first > 0;) {
        first -= tile;
        const double *below[TWIST_MAX];
        double sum[WIDTH_MOST];
        copy_doubles(sum, x + first * columns, width);
        UNROLL
        for (size_t c = 0; c < tile; c++)
            below[c] = values + start[first + c] + tile - c;
        const int *row = rows + start[first] + tile;
        for (size_t p = 0, end = (size_t)lengths[first] - tile; p < end; p += tile) {
            const double *known = x + row[p] * columns;
            UNROLL
            for (size_t k = 0; k < width; k++)
                sum[k] -= dot(tile, below[k % tile] + p, known + k / tile * tile);
        }
        UNROLL
        for (size_t done = 0; done < tile; done++) {
            size_t c = tile - 1 - done;
            const double *column = values + start[first + c];
            double inverse = 1 / column[0];
            UNROLL
            for (size_t side = 0; side < width; side += tile)
                sum[side + c] =
                    (sum[side + c] - dot(done, column + 1, sum + side + c + 1)) * inverse;
        }
        copy_doubles(x + first * columns, sum, width);
    }
}

KERNEL void solve_kernel(size_t tile, size_t columns, struct factor *factor, double *x)
{
    const struct pattern *pattern = factor->pattern;
    size_t width = tile * columns;
    for (size_t k = 0; k < pattern->count; k++)
        copy_doubles(factor->work + pattern->place[k] * width, x + k * width, width);
    substitute_forward(tile, columns, factor->lower, factor->work);
    substitute_backward(tile, columns, factor->lower, factor->work);
    for (size_t k = 0; k < pattern->count; k++)
        copy_doubles(x + k * width, factor->work + pattern->place[k] * width, width);
}

VECTORISED void factor_solve(struct factor *factor, double *x, size_t columns)
{
    assert(factor->tile != 5 && factor->tile * columns <= WIDTH_MOST);
    if (factor->matrix)
        FOR_SHAPE(factor->tile, columns, solve_kernel, factor, x);
}
