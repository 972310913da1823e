#include "solver/damping.h"

#include "base/memory.h"
#include "solver/dense.h"

#define DAMPING_LEAST 1e-8
#define DAMPING_MOST 1e3
#define DAMPING_RISE 30
#define DAMPING_FALL 5

/* An axis is free if its pivot is less than this fraction of its diagonal entry. */
#define FREE_BELOW 1e-11

/* Or, for a turn, less than this fraction of what the shifts' stiffness gives at the longest lever.
 */
#define ROUNDING 1e-14

bool damping_raise(struct damping *damping)
{
    double before = damping->amount;
    damping->amount = fmin(fmax(before * DAMPING_RISE, DAMPING_LEAST), DAMPING_MOST);
    return damping->amount != before;
}

bool damping_follow(struct damping *damping, bool accepted)
{
    double before = damping->amount;
    /* One failure is usual while a long loop closes, and a shorter move mends it. */
    if (!accepted && damping->failures > 0)
        damping_raise(damping);
    else if (accepted && !damping->failures)
        damping->amount = before > DAMPING_LEAST / 1e3 ? before / DAMPING_FALL : 0;
    damping->failures = accepted ? 0 : damping->failures + 1;
    return damping->amount != before;
}

void damping_apply(const struct damping *damping, size_t dim, double reach, double *tile)
{
    size_t order = twist_size(dim);
    double rest[TILE_ENTRIES_MAX];
    double levered = 0;
    copy_doubles(rest, tile, order * order);
    for (size_t k = 0; k < dim; k++)
        levered += tile[k * (order + 1)] * reach;
    for (size_t k = 0; k < order; k++) {
        double *entry = tile + k * (order + 1), pivot = rest[k * (order + 1)];
        double held = k < dim ? 0 : levered;
        if (!(pivot > FREE_BELOW * *entry + ROUNDING * held)) {
            *entry = 2 * fabs(*entry) + held;
            continue;
        }
        if (k >= dim)
            *entry *= 1 + damping->amount;
        for (size_t row = k + 1; row < order; row++)
            add_scaled(order, rest + row * order, -rest[row * order + k] / pivot, rest + k * order);
    }
}
