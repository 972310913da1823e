#include "solver/robust.h"

#include <math.h>

#define MU_GROWTH 1.4
#define MU_LEAST 1e-12
#define MU_MOST 100

/* The chi-squared distribution with 3 or 6 degrees of freedom. */
static double chi_squared_below(size_t dim, double x)
{
    if (dim == 2)
        return erf(sqrt(x / 2)) - sqrt(2 * x / M_PI) * exp(-x / 2);
    return 1 - exp(-x / 2) * (1 + x / 2 + x * x / 8);
}

double robust_threshold(size_t dim, double probability)
{
    double low = 0, high = 200;
    for (int halving = 0; halving < 50; halving++) {
        double middle = (low + high) / 2;
        *(chi_squared_below(dim, middle) < probability ? &low : &high) = middle;
    }
    return high;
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

double robust_next_mu(double mu)
{
    return mu < MU_MOST ? MU_GROWTH * mu : 0;
}
