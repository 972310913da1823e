#include "solver/problem.h"

#include "base/memory.h"
#include "solver/full.h"

/* Calls a kernel with the problem's dimension and model as constants. */
#define FOR_MODEL(dim, problem, kernel, ...)                                                       \
    ((problem)->model == MODEL_POSE       ? kernel(dim, MODEL_POSE, __VA_ARGS__)                   \
     : (problem)->model == MODEL_AFFINE   ? kernel(dim, MODEL_AFFINE, __VA_ARGS__)                 \
     : (problem)->model == MODEL_ROTATION ? kernel(dim, MODEL_ROTATION, __VA_ARGS__)               \
                                          : kernel(dim, MODEL_TRANSLATION, __VA_ARGS__))
#define SPECIALISED(problem, kernel, ...)                                                          \
    ((problem)->subgraph->dim == 2 ? FOR_MODEL(2, problem, kernel, __VA_ARGS__)                    \
                                   : FOR_MODEL(3, problem, kernel, __VA_ARGS__))

/* The stiffness of a pin, over that of all the robot's edges together. */
#define FIRM_PIN 1e4
#define WEAK_PIN 1e-7

KERNEL size_t tile_of(size_t dim, enum model model)
{
    if (model == MODEL_AFFINE)
        return 4;
    return model == MODEL_POSE ? twist_size(dim) : model == MODEL_ROTATION ? dim : 1;
}

KERNEL size_t freedoms_of(size_t dim, enum model model)
{
    if (model == MODEL_AFFINE)
        return pose_size(dim);
    return model == MODEL_POSE       ? twist_size(dim)
           : model == MODEL_ROTATION ? rotation_size(dim)
                                     : dim;
}

/* An affine step in 3D holds the rows of [R t] one after another. In 2D it is laid out as a pose.
 */
KERNEL size_t affine_place(size_t dim, size_t entry)
{
    if (dim == 2)
        return entry;
    return entry < 9 ? entry / 3 * 4 + entry % 3 : (entry - 9) * 4 + 3;
}

KERNEL void affine_to_pose(size_t dim, const double *step, double *pose)
{
    UNROLL
    for (size_t k = 0; k < pose_size(dim); k++)
        pose[k] = step[affine_place(dim, k)];
}

KERNEL void add_to_affine(size_t dim, double *step, double scale, const double *pose)
{
    UNROLL
    for (size_t k = 0; k < pose_size(dim); k++)
        step[affine_place(dim, k)] += scale * pose[k];
}

/* A pose X times `relative` is linear in X. This is the transpose of that map. */
KERNEL void compose_transposed(size_t dim, const double *pull, const double *relative, double *out)
{
    size_t t = rotation_size(dim);
    double back[9];
    rotation_transpose(dim, relative, back);
    rotation_multiply(dim, pull, back, out);
    copy_doubles(out + t, pull + t, dim);
    if (dim == 2) {
        out[0] += dot(2, pull + t, relative + t);
        out[1] += pull[t + 1] * relative[t] - pull[t] * relative[t + 1];
        return;
    }
    for (size_t row = 0; row < 3; row++)
        add_scaled(3, out + 3 * row, pull[t + row], relative + t);
}

static struct pin *add_pin(struct problem *problem, uint32_t pose, const double *target)
{
    struct pin *pin = APPEND(problem->pins, problem->pin_count, problem->pin_capacity);
    *pin = (struct pin){.pose = pose};
    pose_identity(problem->subgraph->dim, pin->lever);
    copy_doubles(pin->target, target, pose_size(problem->subgraph->dim));
    return pin;
}

/* A direction says nothing that is linear in a rotation's rows one by one, so it waits. */
static void pin_priors(struct problem *problem)
{
    const struct subgraph *subgraph = problem->subgraph;
    for (size_t e = 0; subgraph->measurements && e < subgraph->inner_end; e++) {
        const struct term *term = &subgraph->terms[e];
        if (!term_is_prior(term) || term_is_void(term) ||
            subgraph_kind(subgraph, e) == EDGE_DIRECTION_PRIOR)
            continue;
        struct pin *pin = add_pin(problem, term->i, subgraph_measured(subgraph, e));
        pin->kappa = term->kappa;
        pin->tau = term->tau;
        copy_doubles(pin->lever + rotation_size(subgraph->dim), subgraph->measurements[e].lever,
                     subgraph->dim);
    }
}

void problem_init(struct problem *problem, const struct subgraph *subgraph, enum model model)
{
    size_t tile = tile_of(subgraph->dim, model), freedoms = freedoms_of(subgraph->dim, model);
    *problem = (struct problem){.subgraph = subgraph,
                                .model = model,
                                .tile = tile,
                                .columns = freedoms / tile,
                                .freedoms = freedoms};
    if (model != MODEL_POSE)
        pin_priors(problem);
}

void problem_free(struct problem *problem)
{
    free(problem->pins);
    *problem = (struct problem){0};
}

struct term problem_term(const struct problem *problem, size_t term)
{
    struct term weights = problem->subgraph->terms[term];
    if (problem->model == MODEL_AFFINE)
        weights.kappa = subgraph_start_kappa(problem->subgraph, term);
    return weights;
}

/* The sums of the weights between poses, or 1 where there are none. */
static struct term total_weights(const struct problem *problem)
{
    struct term total = {0};
    for (size_t e = 0; e < problem->subgraph->term_count; e++) {
        struct term term = problem_term(problem, e);
        total.kappa += term_is_prior(&term) ? 0 : term.kappa;
        total.tau += term_is_prior(&term) ? 0 : term.tau;
    }
    total.kappa = total.kappa > 0 ? total.kappa : 1;
    total.tau = total.tau > 0 ? total.tau : 1;
    return total;
}

void problem_pin(struct problem *problem, const uint32_t *pinned, size_t count, const double *poses)
{
    if (!problem_is_relaxed(problem) || !count)
        return;
    struct term total = total_weights(problem);
    for (size_t k = 0; k < count; k++) {
        struct pin *pin =
            add_pin(problem, pinned[k], poses + pinned[k] * pose_size(problem->subgraph->dim));
        pin->kappa = FIRM_PIN * total.kappa;
        /* Nothing pulls against this one, since a shift of the whole costs nothing. */
        pin->tau = total.tau;
    }
}

void problem_pin_weakly(struct problem *problem, uint32_t pose, const double *target,
                        bool firm_rotation)
{
    if (problem->model == MODEL_POSE)
        return;
    struct term total = total_weights(problem);
    struct pin *pin = add_pin(problem, pose, target);
    pin->kappa = (firm_rotation ? FIRM_PIN : WEAK_PIN) * total.kappa;
    pin->tau = WEAK_PIN * total.tau;
}

KERNEL double rotation_term(size_t dim, double kappa, const double *measured, const double *from,
                            const double *to, double *from_gradient, double *to_gradient)
{
    size_t size = rotation_size(dim);
    double weight = kappa * rotation_norm_factor(dim), moved[9], residual[9], back[9], pulled[9];
    rotation_multiply(dim, from, measured, moved);
    subtract(size, moved, to, residual);
    rotation_transpose(dim, measured, back);
    rotation_multiply(dim, residual, back, pulled);
    add_scaled(size, from_gradient, weight, pulled);
    add_scaled(size, to_gradient, -weight, residual);
    return weight * dot(size, residual, residual);
}

/* Adds world-frame forces, and under MODEL_POSE torques about each pose's own position. */
KERNEL double pose_term(size_t dim, enum model model, const struct term *term,
                        const double *measured, const double *from, const double *to,
                        double *from_gradient, double *to_gradient)
{
    size_t t = rotation_size(dim), angles = twist_size(dim) - dim;
    double lever[3], residual[3], moved[9], torque[3], turning[3];
    rotate(dim, from, measured + t, lever);
    subtract(dim, from + t, to + t, residual);
    add_scaled(dim, residual, 1, lever);
    add_scaled(dim, from_gradient, term->tau, residual);
    add_scaled(dim, to_gradient, -term->tau, residual);
    double cost = term->tau * dot(dim, residual, residual);
    if (model == MODEL_TRANSLATION)
        return cost;

    rotation_multiply(dim, from, measured, moved);
    rotation_torque(dim, moved, to, torque);
    cross(dim, lever, residual, turning);
    add_scaled(angles, from_gradient + dim, term->kappa, torque);
    add_scaled(angles, from_gradient + dim, term->tau, turning);
    add_scaled(angles, to_gradient + dim, -term->kappa, torque);
    return cost + term->kappa * rotation_norm_factor(dim) * distance_squared(t, moved, to);
}

KERNEL double affine_term(size_t dim, const struct term *term, const double *measured,
                          const double *from, const double *to, double *from_gradient,
                          double *to_gradient)
{
    size_t size = pose_size(dim);
    double residual[POSE_MAX], weighted[POSE_MAX], pulled[POSE_MAX];
    pose_compose(dim, from, measured, residual);
    add_scaled(size, residual, -1, to);
    UNROLL
    for (size_t k = 0; k < size; k++)
        weighted[k] =
            residual[k] *
            (k < rotation_size(dim) ? term->kappa * rotation_norm_factor(dim) : term->tau);
    compose_transposed(dim, weighted, measured, pulled);
    add_to_affine(dim, from_gradient, 1, pulled);
    add_to_affine(dim, to_gradient, -1, weighted);
    return dot(size, residual, weighted);
}

KERNEL double any_term(size_t dim, enum model model, const struct term *term,
                       const double *measured, const double *from, const double *to,
                       double *from_gradient, double *to_gradient)
{
    if (model == MODEL_ROTATION)
        return rotation_term(dim, term->kappa, measured, from, to, from_gradient, to_gradient);
    if (model == MODEL_AFFINE)
        return affine_term(dim, term, measured, from, to, from_gradient, to_gradient);
    return pose_term(dim, model, term, measured, from, to, from_gradient, to_gradient);
}

KERNEL double gradient_kernel(size_t dim, enum model model, const struct problem *problem,
                              const double *poses, double *gradient)
{
    const struct subgraph *subgraph = problem->subgraph;
    size_t size = pose_size(dim), freedoms = freedoms_of(dim, model);
    double cost = 0;
    zero_doubles(gradient, subgraph->total * freedoms);
    for (size_t e = 0; e < subgraph->shared_end; e++) {
        const struct term term =
            model == MODEL_AFFINE ? problem_term(problem, e) : subgraph->terms[e];
        if (term_is_prior(&term))
            continue;
        double pull[FREEDOMS_MAX] = {0}, push[FREEDOMS_MAX] = {0};
        double part = any_term(dim, model, &term, subgraph->measured + e * size,
                               poses + term.i * size, poses + term.j * size, pull, push);
        add_scaled(freedoms, gradient + term.i * freedoms, 1, pull);
        add_scaled(freedoms, gradient + term.j * freedoms, 1, push);
        cost += e < subgraph->inner_end ? part : 0.5 * part;
    }
    for (size_t k = 0; model != MODEL_POSE && k < problem->pin_count; k++) {
        const struct pin *pin = &problem->pins[k];
        double unused[FREEDOMS_MAX] = {0};
        cost += any_term(dim, model, &(struct term){.kappa = pin->kappa, .tau = pin->tau},
                         pin->lever, poses + pin->pose * size, pin->target,
                         gradient + pin->pose * freedoms, unused);
    }
    for (size_t i = 0; model == MODEL_POSE && i < subgraph->own; i++) {
        double world[TWIST_MAX];
        copy_doubles(world, gradient + i * freedoms, freedoms);
        wrench_to_body(dim, poses + i * size, world, gradient + i * freedoms);
    }
    return cost;
}

VECTORISED double problem_gradient(const struct problem *problem, const double *poses,
                                   double *gradient)
{
    if (problem_is_full(problem))
        return full_gradient(problem->subgraph, poses, gradient);
    return SPECIALISED(problem, gradient_kernel, problem, poses, gradient);
}

KERNEL void move_kernel(size_t dim, enum model model, size_t count, const double *restrict poses,
                        const double *restrict steps, double *restrict out)
{
    size_t size = pose_size(dim), freedoms = freedoms_of(dim, model);
    size_t offset = model == MODEL_TRANSLATION ? rotation_size(dim) : 0;
    for (size_t i = 0; i < count; i++) {
        if (model == MODEL_POSE) {
            pose_retract(dim, poses + i * size, steps + i * freedoms, out + i * size);
        } else if (model == MODEL_AFFINE) {
            affine_to_pose(dim, steps + i * freedoms, out + i * size);
            add_scaled(size, out + i * size, 1, poses + i * size);
        } else {
            copy_doubles(out + i * size, poses + i * size, size);
            add_scaled(freedoms, out + i * size + offset, 1, steps + i * freedoms);
        }
    }
}

VECTORISED void problem_move(const struct problem *problem, size_t count, const double *poses,
                             const double *steps, double *out)
{
    SPECIALISED(problem, move_kernel, count, poses, steps, out);
}

KERNEL void carry_step(size_t dim, enum model model, const double *relative, const double *step,
                       double *out)
{
    double matrix[POSE_MAX], carried[POSE_MAX];
    if (model == MODEL_AFFINE) {
        affine_to_pose(dim, step, matrix);
        pose_compose(dim, matrix, relative, carried);
        zero_doubles(out, pose_size(dim));
        add_to_affine(dim, out, 1, carried);
    } else if (model == MODEL_POSE)
        twist_into(dim, relative, step, out);
    else if (model == MODEL_ROTATION)
        rotation_multiply(dim, step, relative, out);
    else
        copy_doubles(out, step, dim);
}

KERNEL void carry_matrix_kernel(size_t dim, enum model model, const double *relative,
                                double *matrix)
{
    size_t tile = tile_of(dim, model);
    UNROLL
    for (size_t column = 0; column < tile; column++) {
        double unit[FREEDOMS_MAX] = {0}, image[FREEDOMS_MAX];
        unit[column] = 1;
        carry_step(dim, model, relative, unit, image);
        UNROLL
        for (size_t row = 0; row < tile; row++)
            matrix[row * tile + column] = image[row];
    }
}

void problem_carry_matrix(const struct problem *problem, const double *relative, double *matrix)
{
    SPECIALISED(problem, carry_matrix_kernel, relative, matrix);
}

void problem_shift_matrix(const struct problem *problem, const double *from, const double *to,
                          double *matrix)
{
    size_t dim = problem->subgraph->dim;
    double shift[POSE_MAX];
    pose_identity(dim, shift);
    subtract(dim, to, from, shift + rotation_size(dim));
    problem_carry_matrix(problem, shift, matrix);
}

KERNEL void group_frame_kernel(size_t dim, enum model model, const struct groups *groups,
                               const double *poses, size_t pose, double *frame)
{
    size_t size = pose_size(dim);
    bool relaxed = model == MODEL_ROTATION || model == MODEL_AFFINE;
    copy_doubles(frame, (relaxed ? groups->basis : poses) + pose * size, size);
    if (model == MODEL_POSE || model == MODEL_AFFINE)
        add_scaled(dim, frame + rotation_size(dim), -1, groups->centres + groups->of[pose] * dim);
}

void problem_group_frame(const struct problem *problem, const struct groups *groups,
                         const double *poses, size_t pose, double *frame)
{
    SPECIALISED(problem, group_frame_kernel, groups, poses, pose, frame);
}

KERNEL void move_groups_kernel(size_t dim, enum model model, size_t count,
                               const struct groups *groups, const double *motions, double *scratch,
                               double *poses)
{
    size_t size = pose_size(dim), t = rotation_size(dim), freedoms = freedoms_of(dim, model);
    for (size_t g = 0; model == MODEL_POSE && g < groups->count; g++)
        pose_exp(dim, motions + g * freedoms, scratch + g * size);
    for (size_t i = 0; i < count; i++) {
        size_t g = groups->of[i];
        double *pose = poses + i * size, before[POSE_MAX];
        if (model == MODEL_POSE) {
            copy_doubles(before, pose, size);
            add_scaled(dim, before + t, -1, groups->centres + g * dim);
            pose_compose(dim, scratch + g * size, before, pose);
            add_scaled(dim, pose + t, 1, groups->centres + g * dim);
        } else if (model == MODEL_AFFINE) {
            double matrix[POSE_MAX], change[POSE_MAX];
            group_frame_kernel(dim, model, groups, poses, i, before);
            affine_to_pose(dim, motions + g * freedoms, matrix);
            pose_compose(dim, matrix, before, change);
            add_scaled(size, pose, 1, change);
        } else if (model == MODEL_ROTATION) {
            rotation_multiply(dim, motions + g * freedoms, groups->basis + i * size, before);
            add_scaled(freedoms, pose, 1, before);
        } else {
            add_scaled(dim, pose + t, 1, motions + g * freedoms);
        }
    }
}

VECTORISED void problem_move_groups(const struct problem *problem, const struct groups *groups,
                                    const double *motions, double *scratch, double *poses)
{
    SPECIALISED(problem, move_groups_kernel, problem->subgraph->total, groups, motions, scratch,
                poses);
}

KERNEL void gather_kernel(size_t dim, enum model model, size_t count, const struct groups *groups,
                          const double *poses, const double *gradient, double *gathered)
{
    size_t freedoms = freedoms_of(dim, model);
    for (size_t i = 0; i < count; i++) {
        const double *pull = gradient + i * freedoms;
        double frame[POSE_MAX], carried[FREEDOMS_MAX], back[9];
        group_frame_kernel(dim, model, groups, poses, i, frame);
        if (model == MODEL_POSE) {
            wrench_out_of(dim, frame, pull, carried);
        } else if (model == MODEL_AFFINE) {
            double matrix[POSE_MAX], pulled[POSE_MAX];
            affine_to_pose(dim, pull, matrix);
            compose_transposed(dim, matrix, frame, pulled);
            zero_doubles(carried, freedoms);
            add_to_affine(dim, carried, 1, pulled);
        } else if (model == MODEL_ROTATION) {
            rotation_transpose(dim, frame, back);
            rotation_multiply(dim, pull, back, carried);
        } else {
            copy_doubles(carried, pull, dim);
        }
        add_scaled(freedoms, gathered + groups->of[i] * freedoms, 1, carried);
    }
}

VECTORISED void problem_gather(const struct problem *problem, const struct groups *groups,
                               const double *poses, const double *gradient, double *gathered)
{
    SPECIALISED(problem, gather_kernel, problem->subgraph->own, groups, poses, gradient, gathered);
}

void problem_weights(const struct problem *problem, double kappa, double tau, double *weights)
{
    size_t dim = problem->subgraph->dim;
    for (size_t k = 0; k < problem->tile; k++)
        if (problem_is_relaxed(problem))
            weights[k] = k < dim ? kappa * rotation_norm_factor(dim) : tau;
        else
            weights[k] = k < dim ? tau : 2 * kappa;
}

KERNEL void linearize_kernel(size_t dim, enum model model, const struct subgraph *subgraph,
                             const double *poses, size_t term, double *carry)
{
    size_t size = pose_size(dim);
    double relative[POSE_MAX];
    if (poses && model == MODEL_POSE)
        pose_between(dim, poses + subgraph->terms[term].i * size,
                     poses + subgraph->terms[term].j * size, relative);
    else
        copy_doubles(relative, subgraph->measured + term * size, size);
    carry_matrix_kernel(dim, model, relative, carry);
}

void problem_linearize(const struct problem *problem, const double *poses, size_t term,
                       double *carry, double *weights)
{
    const struct subgraph *subgraph = problem->subgraph;
    SPECIALISED(problem, linearize_kernel, subgraph, poses, term, carry);
    struct term own = problem_term(problem, term);
    problem_weights(problem, own.kappa, own.tau, weights);
}
