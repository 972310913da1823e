#include "solver/couplings.h"

#include "base/memory.h"

size_t coupling_size(const struct problem *problem)
{
    if (problem_is_full(problem))
        return information_size(problem->subgraph->dim);
    if (problem->model == MODEL_POSE)
        return problem->subgraph->dim == 2 ? 4 : 10;
    return problem->tile * problem->tile;
}

/* Adds the inertia of a point mass, and `turning` about every axis. */
static void add_inertia(size_t dim, double *inertia, double mass, const double *at, double turning)
{
    double diagonal = mass * dot(dim, at, at) + turning;
    if (dim == 2) {
        *inertia += diagonal;
        return;
    }
    for (size_t row = 0; row < 3; row++)
        for (size_t column = row; column < 3; column++)
            *inertia++ += (row == column ? diagonal : 0) - mass * at[row] * at[column];
}

void coupling_add(size_t dim, double *coupling, const double *position, double kappa, double tau)
{
    coupling[0] += tau;
    add_scaled(dim, coupling + 1, tau, position);
    add_inertia(dim, coupling + 1 + dim, tau, position, 2 * kappa);
}

void coupling_close(size_t dim, double *coupling)
{
    for (size_t k = 1; k <= dim && coupling[0] > 0; k++)
        coupling[k] /= coupling[0];
    add_inertia(dim, coupling + 1 + dim, -coupling[0], coupling + 1, 0);
}

/* The coupling's own frame, as seen from the centre of each of its segments. */
KERNEL void coupling_frames(size_t dim, const double *coupling, struct index_pair pair,
                            const double *centres, double frames[2][POSE_MAX])
{
    size_t t = rotation_size(dim);
    for (size_t side = 0; side < 2; side++) {
        pose_identity(dim, frames[side]);
        copy_doubles(frames[side] + t, coupling + 1, dim);
    }
    add_scaled(dim, frames[1] + t, 1, centres + pair.row * dim);
    add_scaled(dim, frames[1] + t, -1, centres + pair.column * dim);
}

/* The force and torque with which the coupling answers a twist in its own frame. */
KERNEL void resist(size_t dim, const double *coupling, const double *twist, double *wrench)
{
    const double *m = coupling + 1 + dim, *w = twist + dim;
    for (size_t k = 0; k < dim; k++)
        wrench[k] = coupling[0] * twist[k];
    if (dim == 2) {
        wrench[2] = m[0] * w[0];
        return;
    }
    wrench[3] = m[0] * w[0] + m[1] * w[1] + m[2] * w[2];
    wrench[4] = m[1] * w[0] + m[3] * w[1] + m[4] * w[2];
    wrench[5] = m[2] * w[0] + m[4] * w[1] + m[5] * w[2];
}

KERNEL void stamp_kernel(size_t dim, const double *coupling, struct index_pair pair,
                         struct level *matrix, double *across)
{
    size_t tile = twist_size(dim), ends[2] = {pair.row, pair.column};
    double frames[2][POSE_MAX];
    coupling_frames(dim, coupling, pair, matrix->centres, frames);
    for (size_t side = 0; side < 2; side++)
        for (size_t row = 0; row < tile; row++) {
            double unit[TWIST_MAX] = {0}, twist[TWIST_MAX], wrench[TWIST_MAX], force[TWIST_MAX];
            unit[row] = 1;
            twist_into(dim, frames[side], unit, twist);
            resist(dim, coupling, twist, wrench);
            wrench_out_of(dim, frames[side], wrench, force);
            add_scaled(tile, level_diagonal(matrix, ends[side]) + row * tile, 1, force);
            if (side == 1)
                continue;
            wrench_out_of(dim, frames[1], wrench, force);
            for (size_t k = 0; k < tile; k++)
                across[row * tile + k] = -force[k];
        }
}

void coupling_to_world(const struct problem *problem, const double *coupling, double *tile)
{
    if (problem_is_full(problem))
        symmetric_from_upper(problem->tile, coupling, tile);
    else if (problem->model == MODEL_POSE)
        zero_doubles(tile, problem->tile * problem->tile); /* the chordal cost has no priors */
    else
        copy_doubles(tile, coupling, coupling_size(problem));
}

static void stamp_full(const double *coupling, struct index_pair pair, struct level *matrix,
                       double *across)
{
    const struct problem *problem = matrix->problem;
    size_t tile = problem->tile, dim = problem->subgraph->dim;
    double stiffness[TILE_ENTRIES_MAX], carry[TILE_ENTRIES_MAX], product[TILE_ENTRIES_MAX];
    symmetric_from_upper(tile, coupling, stiffness);
    problem_shift_matrix(problem, matrix->centres + pair.column * dim,
                         matrix->centres + pair.row * dim, carry);
    tile_congruence(tile, stiffness, carry, product);
    tile_add(tile, level_diagonal(matrix, pair.row), stiffness, false);
    tile_add(tile, level_diagonal(matrix, pair.column), product, false);
    tile_product(tile, -1, stiffness, (double[]){1, 1, 1, 1, 1, 1}, carry, across);
}

void coupling_stamp(const double *coupling, struct index_pair pair, uint32_t slot,
                    struct level *matrix)
{
    const struct problem *problem = matrix->problem;
    double tile[TILE_ENTRIES_MAX];
    if (pair.row == pair.column) {
        coupling_to_world(problem, coupling, tile);
        tile_add(problem->tile, level_diagonal(matrix, pair.row), tile, false);
        return;
    }
    if (problem_is_relaxed(problem)) {
        copy_doubles(tile, coupling, coupling_size(problem));
    } else if (problem->model == MODEL_TRANSLATION) {
        *level_diagonal(matrix, pair.row) += *coupling;
        *level_diagonal(matrix, pair.column) += *coupling;
        tile[0] = -*coupling;
    } else if (problem_is_full(problem)) {
        stamp_full(coupling, pair, matrix, tile);
    } else if (problem->subgraph->dim == 2) {
        stamp_kernel(2, coupling, pair, matrix, tile);
    } else {
        stamp_kernel(3, coupling, pair, matrix, tile);
    }
    level_add(matrix, pair, slot, tile);
}

/* The Lie bracket [a, b]. To second order, log(exp(-a) exp(b)) is b - a - [a, b] / 2. */
KERNEL void bracket(size_t dim, const double *a, const double *b, double *out)
{
    if (dim == 2) {
        out[0] = b[2] * a[1] - a[2] * b[1];
        out[1] = a[2] * b[0] - b[2] * a[0];
        out[2] = 0;
        return;
    }
    double first[3], second[3];
    cross(3, a + 3, b, first);
    cross(3, b + 3, a, second);
    subtract(3, first, second, out);
    cross(3, a + 3, b + 3, out + 3);
}

KERNEL void pull_kernel(size_t dim, bool full, const double *coupling, struct index_pair pair,
                        const double *centres, const double *motions, double *forces)
{
    static const double at_centre[4] = {0};
    size_t tile = twist_size(dim), ends[2] = {pair.row, pair.column};
    double frames[2][POSE_MAX], twists[2][TWIST_MAX], stiffness[TILE_ENTRIES_MAX];
    double gap[TWIST_MAX], wrench[TWIST_MAX], force[TWIST_MAX];
    coupling_frames(dim, full ? at_centre : coupling, pair, centres, frames);
    for (size_t side = 0; side < 2; side++)
        twist_into(dim, frames[side], motions + ends[side] * tile, twists[side]);
    bracket(dim, twists[0], twists[1], gap);
    if (full) {
        symmetric_from_upper(tile, coupling, stiffness);
        for (size_t row = 0; row < tile; row++)
            wrench[row] = dot(tile, stiffness + row * tile, gap);
    } else {
        resist(dim, coupling, gap, wrench);
    }
    for (size_t side = 0; side < 2; side++) {
        wrench_out_of(dim, frames[side], wrench, force);
        add_scaled(tile, forces + ends[side] * tile, side ? 0.5 : -0.5, force);
    }
}

void coupling_pull(const struct problem *problem, const double *coupling, struct index_pair pair,
                   const double *centres, const double *motions, double *forces)
{
    if (problem->subgraph->dim == 2)
        pull_kernel(2, problem_is_full(problem), coupling, pair, centres, motions, forces);
    else
        pull_kernel(3, problem_is_full(problem), coupling, pair, centres, motions, forces);
}
