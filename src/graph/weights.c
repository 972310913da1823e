#include "graph/weights.h"

#include "base/memory.h"

/* Files round their numbers, so a singular block may come out this far below zero. */
#define ROUNDING_SLACK 1e-4
#define SINGULAR_BELOW 1e-13
#define WEIGHT_FLOOR 1e-30

/*
 * A ratio alone does not show a loss, since scan matchers claim some axes a million times better
 * than others that are still good. What is left must also be next to nothing: a standard deviation
 * above 4.5 metres or radians. An angle that was never known to 0.3 radians is no loss.
 */
#define LOST_RATIO 1e3
#define UNMEASURED_BELOW 0.05
#define ANGLE_MEASURED_ABOVE 10

static size_t triangle_index(size_t order, size_t row, size_t column)
{
    return row * (2 * order - row - 1) / 2 + column;
}

/*
 * size / trace(inverse) of the diagonal block at `first`: zero if the block is singular, and
 * negative if it is not positive semidefinite. Works on the block scaled to a unit diagonal.
 */
static double block_weight(const double *information, size_t order, size_t first, size_t size)
{
    double diagonal[3] = {1, 1, 1}, correlation[3] = {0};
    for (size_t k = 0; k < size; k++) {
        diagonal[k] = information[triangle_index(order, first + k, first + k)];
        if (diagonal[k] < 0)
            return -1;
    }
    if (LESSER(LESSER(diagonal[0], diagonal[1]), diagonal[2]) < WEIGHT_FLOOR)
        return 0;
    for (size_t row = 0; row < size; row++)
        for (size_t column = row + 1; column < size; column++)
            correlation[3 - row - column] =
                information[triangle_index(order, first + row, first + column)] /
                sqrt(diagonal[row] * diagonal[column]);
    double determinant =
        1 + 2 * correlation[0] * correlation[1] * correlation[2] - dot(3, correlation, correlation);
    double trace = 0;
    for (size_t k = 0; k < size; k++) {
        double minor = 1 - correlation[k] * correlation[k];
        if (minor < -ROUNDING_SLACK || determinant < -ROUNDING_SLACK)
            return -1;
        trace += minor / diagonal[k];
    }
    return determinant < SINGULAR_BELOW || trace <= 0 ? 0 : (double)size * determinant / trace;
}

bool weights_from_information(size_t dim, const double *information, struct edge *edge,
                              struct error *error)
{
    size_t order = twist_size(dim);
    for (size_t k = 0; k < information_size(dim); k++)
        if (!(fabs(information[k]) <= GRAPH_INFORMATION_LIMIT))
            return REFUSE(error, "the information entry %g is past the limit of %g", information[k],
                          GRAPH_INFORMATION_LIMIT);
    edge->tau = block_weight(information, order, 0, dim);
    edge->kappa = block_weight(information, order, dim, order - dim) / (dim == 2 ? 1 : 2);
    if (edge->tau < 0 || edge->kappa < 0)
        return REFUSE(error, "negative information: the %s block is not positive semidefinite",
                      edge->tau < 0 ? "translation" : "rotation");
    return true;
}

void weights_to_information(size_t dim, double kappa, double tau, double *information)
{
    size_t order = twist_size(dim);
    zero_doubles(information, information_size(dim));
    for (size_t k = 0; k < order; k++)
        information[triangle_index(order, k, k)] = k < dim ? tau : dim == 2 ? kappa : 2 * kappa;
}

void information_from_part(size_t dim, size_t first, size_t size, const double *part,
                           double *information)
{
    zero_doubles(information, information_size(dim));
    for (size_t row = first; row < first + size; row++)
        for (size_t column = row; column < first + size; column++)
            information[triangle_index(twist_size(dim), row, column)] = *part++;
}

void information_to_part(size_t dim, size_t first, size_t size, const double *information,
                         double *part)
{
    for (size_t row = first; row < first + size; row++)
        for (size_t column = row; column < first + size; column++)
            *part++ = information[triangle_index(twist_size(dim), row, column)];
}

bool information_is_zero(size_t dim, const double *information)
{
    for (size_t k = 0; k < information_size(dim); k++)
        if (information[k] != 0)
            return false;
    return true;
}

static double best_axis(size_t dim, const double *information, bool rotation)
{
    double best = 0;
    for (size_t k = rotation ? dim : 0; k < (rotation ? twist_size(dim) : dim); k++)
        best = fmax(best, information[triangle_index(twist_size(dim), k, k)]);
    return best;
}

static double chordal_axis(size_t dim, const struct edge *edge, bool rotation)
{
    return !rotation ? edge->tau : dim == 2 ? edge->kappa : 2 * edge->kappa;
}

double information_spread(size_t dim, const struct edge *edge, const double *information)
{
    if (edge->kappa == 0 || edge->tau == 0)
        return INFINITY;
    return fmax(best_axis(dim, information, false) / chordal_axis(dim, edge, false),
                best_axis(dim, information, true) / chordal_axis(dim, edge, true));
}

static bool part_is_lost(size_t dim, const struct edge *edge, const double *information,
                         bool rotation)
{
    double best = best_axis(dim, information, rotation), left = chordal_axis(dim, edge, rotation);
    return left < UNMEASURED_BELOW && best > LOST_RATIO * left &&
           (!rotation || left == 0 || best > ANGLE_MEASURED_ABOVE);
}

bool information_is_lost(size_t dim, const struct edge *edge, const double *information)
{
    return part_is_lost(dim, edge, information, false) ||
           part_is_lost(dim, edge, information, true);
}
