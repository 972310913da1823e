#include "solver/robust.h"

#include <math.h>

#define MU_GROWTH 1.4
#define MU_LEAST 1e-12
#define MU_MOST 100

/* Steps are small so that the poses can follow. If they hardly had to, the next one is skipped. */
#define CALM_GAIN 0.02

/* From here on, closures within ten times the threshold are dropped, so no step is skipped. */
#define MU_CLOSE_CALLS 0.1

/* The chi-squared distribution. Two more freedoms take one more term of a series off it. */
static double chi_squared_below(size_t freedoms, double x)
{
    double half = x / 2, below = freedoms % 2 ? erf(sqrt(half)) : 1;
    for (size_t k = freedoms % 2; k < freedoms; k += 2)
        below -= pow(half, (double)k / 2) * exp(-half) / tgamma((double)k / 2 + 1);
    return below;
}

double robust_quantile(size_t freedoms, double probability)
{
    double low = 0, high = 200;
    for (int halving = 0; halving < 50; halving++) {
        double middle = (low + high) / 2;
        if (chi_squared_below(freedoms, middle) < probability)
            low = middle;
        else
            high = middle;
    }
    return high;
}

double robust_threshold(size_t dim, double probability)
{
    return robust_quantile(dim == 2 ? 3 : 6, probability);
}

double robust_weight(double residual, double threshold, double mu)
{
    if (mu == 0)
        return residual <= threshold;
    if (residual * (mu + 1) <= threshold * mu)
        return 1;
    return fmax(sqrt(threshold * mu * (mu + 1) / residual) - mu, 0);
}

double robust_first_mu(double worst, double threshold)
{
    return worst <= threshold ? 0 : fmax(threshold / (2 * worst - threshold), MU_LEAST);
}

double robust_next_mu(double mu, double gain)
{
    double growth = gain < CALM_GAIN && mu < MU_CLOSE_CALLS ? MU_GROWTH * MU_GROWTH : MU_GROWTH;
    return mu < MU_MOST ? growth * mu : 0;
}
