#include "solver/stopping.h"

#include "base/memory.h"

#include <math.h>

enum { SHORT_WINDOW = 2 };

double cost_resolution(double cost, double rounding)
{
    return 100 * rounding + sqrt(fabs(cost) * rounding) + 1e-14 * fabs(cost);
}

static void add_sample(struct stopping *rule)
{
    if (rule->count == STOPPING_HISTORY) {
        rule->count /= 2;
        rule->thinning++;
        for (size_t k = 0; k < rule->count; k++) {
            rule->costs[k] = rule->costs[2 * k];
            rule->rises[k] = GREATER(rule->rises[2 * k], rule->rises[2 * k + 1]);
        }
    }
    rule->costs[rule->count] = rule->best;
    rule->rises[rule->count++] = 0;
}

void stopping_record(struct stopping *rule, double cost)
{
    rule->best = rule->seen ? LESSER(rule->best, cost) : cost;
    rule->latest = cost;
    if (rule->seen++ % ((size_t)1 << rule->thinning) == 0)
        add_sample(rule);
    rule->rises[rule->count - 1] = GREATER(rule->rises[rule->count - 1], cost - rule->best);
}

double stopping_gain(const struct stopping *rule)
{
    return rule->count && rule->costs[0] > 0 ? 1 - rule->best / rule->costs[0] : 0;
}

/* Momentum makes the cost swing. While it does, a best cost that stands still proves nothing. */
static double swing(const struct stopping *rule, size_t window)
{
    double largest = 0;
    for (size_t k = rule->count - window; k < rule->count; k++)
        largest = GREATER(largest, rule->rises[k]);
    return largest;
}

/* The rest of the geometric series that the falls over the last two windows begin. */
static double tail(const struct stopping *rule, size_t window, double resolution)
{
    const double *last = rule->costs + rule->count - 1;
    double recent = *(last - window) - *last, earlier = *(last - 2 * window) - *(last - window);
    if (recent <= resolution)
        return 0;
    return recent < earlier ? recent * recent / (earlier - recent) : HUGE_VAL;
}

double stopping_gap(const struct stopping *rule, double rounding)
{
    if (rule->count <= 2 * (size_t)SHORT_WINDOW)
        return INFINITY;
    /* The short window sees a fall that has just slowed; the long one sees past a plateau. */
    double resolution = cost_resolution(rule->best, rounding);
    double near = tail(rule, SHORT_WINDOW, resolution);
    size_t long_window = GREATER(rule->count / 4, SHORT_WINDOW);
    double far = tail(rule, long_window, resolution);
    double last_fall = rule->costs[rule->count - 2] - rule->best;
    return swing(rule, long_window) + GREATER(GREATER(near, far), last_fall);
}

bool stopping_met(const struct stopping *rule, double tolerance, double rounding)
{
    double resolution = cost_resolution(rule->best, rounding);
    return rule->seen &&
           (rule->latest <= resolution ||
            stopping_gap(rule, rounding) <= GREATER(tolerance * rule->best, 2 * resolution));
}
