#include "geometry/symmetric.h"

#include "base/memory.h"

/* Of a matrix with a unit diagonal, a smaller eigenvalue or pivot counts as zero. */
#define ZERO_BELOW 1e-12

enum { SWEEPS_MOST = 30 };

void symmetric_from_upper(size_t order, const double *upper, double *matrix)
{
    for (size_t row = 0; row < order; row++)
        for (size_t column = row; column < order; column++)
            matrix[row * order + column] = matrix[column * order + row] = *upper++;
}

void symmetric_to_upper(size_t order, const double *matrix, double *upper)
{
    for (size_t row = 0; row < order; row++)
        for (size_t column = row; column < order; column++)
            *upper++ = matrix[row * order + column];
}

static void turn(double *a, double *b, double cosine, double sine)
{
    double first = *a;
    *a = cosine * first - sine * *b;
    *b = sine * first + cosine * *b;
}

/* One Jacobi rotation. False if the entry at (p, q) is negligible already. */
static bool annihilate(size_t order, double *m, double *vectors, size_t p, size_t q)
{
    double across = m[p * order + q], first = m[p * order + p], second = m[q * order + q];
    if (fabs(across) <= 1e-17 * sqrt(fabs(first)) * sqrt(fabs(second)))
        return false;
    double ratio = (second - first) / (2 * across);
    double tangent = (ratio < 0 ? -1 : 1) / (fabs(ratio) + hypot(ratio, 1));
    double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
    for (size_t k = 0; k < order; k++)
        turn(&m[k * order + p], &m[k * order + q], cosine, sine);
    for (size_t k = 0; k < order; k++) {
        turn(&m[p * order + k], &m[q * order + k], cosine, sine);
        turn(&vectors[p * order + k], &vectors[q * order + k], cosine, sine);
    }
    m[p * order + q] = m[q * order + p] = 0;
    return true;
}

void symmetric_eigen(size_t order, const double *matrix, double *values, double *vectors)
{
    double m[SYMMETRIC_MAX] = {0};
    copy_doubles(m, matrix, order * order);
    zero_doubles(vectors, order * order);
    for (size_t k = 0; k < order; k++)
        vectors[k * order + k] = 1;
    bool moved = true;
    for (int sweep = 0; sweep < SWEEPS_MOST && moved; sweep++) {
        moved = false;
        for (size_t p = 0; p < order; p++)
            for (size_t q = p + 1; q < order; q++)
                moved |= annihilate(order, m, vectors, p, q);
    }
    for (size_t k = 0; k < order; k++)
        values[k] = m[k * order + k];
}

/* Elimination without pivoting, which is far cheaper than eigenvalues. */
static bool is_clearly_definite(size_t order, const double *matrix)
{
    double m[SYMMETRIC_MAX] = {0};
    copy_doubles(m, matrix, order * order);
    for (size_t p = 0; p < order; p++) {
        double pivot = m[p * order + p];
        if (!(pivot > 1e3 * ZERO_BELOW * matrix[p * order + p]))
            return false;
        for (size_t row = p + 1; row < order; row++)
            add_scaled(order - row, m + row * order + row, -m[p * order + row] / pivot,
                       m + p * order + row);
    }
    return true;
}

size_t symmetric_rank(size_t order, const double *matrix, bool *indefinite)
{
    *indefinite = false;
    if (is_clearly_definite(order, matrix))
        return order;
    double scale[TWIST_MAX], scaled[SYMMETRIC_MAX], values[TWIST_MAX], vectors[SYMMETRIC_MAX];
    for (size_t k = 0; k < order; k++)
        scale[k] = matrix[k * order + k] > 0 ? 1 / sqrt(matrix[k * order + k]) : 1;
    for (size_t row = 0; row < order; row++)
        for (size_t column = 0; column < order; column++)
            scaled[row * order + column] =
                matrix[row * order + column] * scale[row] * scale[column];
    symmetric_eigen(order, scaled, values, vectors);
    size_t rank = 0;
    for (size_t k = 0; k < order; k++) {
        rank += values[k] > ZERO_BELOW;
        *indefinite |= values[k] < -ZERO_BELOW;
    }
    return rank;
}

void symmetric_clip(size_t order, double *matrix)
{
    double values[TWIST_MAX], vectors[SYMMETRIC_MAX];
    symmetric_eigen(order, matrix, values, vectors);
    zero_doubles(matrix, order * order);
    for (size_t k = 0; k < order; k++)
        for (size_t row = 0; row < order && values[k] > 0; row++)
            add_scaled(order, matrix + row * order, values[k] * vectors[k * order + row],
                       vectors + k * order);
}
