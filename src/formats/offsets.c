#include "formats/offsets.h"

#include "base/memory.h"
#include "geometry/symmetric.h"

#include <float.h>

/* D W D', where D turns both the translation and the rotation. */
static void turn_information(const double *rotation, double *upper)
{
    double before[SYMMETRIC_MAX], after[SYMMETRIC_MAX] = {0};
    bool cancelled[TWIST_MAX];
    symmetric_from_upper(6, upper, before);
    for (size_t row = 0; row < 6; row++)
        for (size_t column = row; column < 6; column++) {
            double sum = 0, size = 0;
            for (size_t k = 0; k < 9; k++) {
                double term = rotation[row % 3 * 3 + k / 3] * rotation[column % 3 * 3 + k % 3] *
                              before[(row / 3 * 3 + k / 3) * 6 + column / 3 * 3 + k % 3];
                sum += term;
                size += fabs(term);
            }
            after[row * 6 + column] = sum;
            if (row == column)
                cancelled[row] = sum <= 16 * DBL_EPSILON * size;
        }
    /* Rounding must not make an unmeasured axis negative. */
    for (size_t k = 0; k < SYMMETRIC_MAX; k++)
        if (cancelled[k / 6] || cancelled[k % 6])
            after[k] = 0;
    symmetric_to_upper(6, after, upper);
}

void offset_fold(const double *offset, struct edge *edge, double *information)
{
    double sensor[POSE_MAX], measured[POSE_MAX], folded[POSE_MAX], back[9];
    bool turned = offset[3] != 0 || offset[4] != 0 || offset[5] != 0;
    pose_from_coordinates(3, offset, sensor);
    pose_from_coordinates(3, edge->measured, measured);
    if (turned)
        turn_information(sensor, information);
    if (edge->kind == EDGE_LANDMARK) {
        pose_compose(3, sensor, measured, folded);
        copy_doubles(edge->measured, folded + 9, 3);
        return;
    }
    copy_doubles(edge->lever, offset, 3);
    if (!turned)
        return;
    rotation_transpose(3, sensor, back);
    rotation_multiply(3, measured, back, folded);
    copy_doubles(folded + 9, edge->measured, 3);
    pose_to_coordinates(3, folded, edge->measured);
}
