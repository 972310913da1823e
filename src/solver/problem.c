#include "solver/problem.h"

#include "base/memory.h"

/* Calls a kernel with the problem's dimension and model as constants. */
#define FOR_MODEL(dim, problem, kernel, ...)                                                       \
    ((problem)->model == MODEL_POSE       ? kernel(dim, MODEL_POSE, __VA_ARGS__)                   \
     : (problem)->model == MODEL_ROTATION ? kernel(dim, MODEL_ROTATION, __VA_ARGS__)               \
                                          : kernel(dim, MODEL_TRANSLATION, __VA_ARGS__))
#define SPECIALISED(problem, kernel, ...)                                                          \
    ((problem)->subgraph->dim == 2 ? FOR_MODEL(2, problem, kernel, __VA_ARGS__)                    \
                                   : FOR_MODEL(3, problem, kernel, __VA_ARGS__))

/* A pin is this much stiffer than all the robot's edges together. */
#define PIN_STIFFNESS 1e4

KERNEL size_t tile_of(size_t dim, enum model model)
{
    return model == MODEL_POSE ? twist_size(dim) : model == MODEL_ROTATION ? dim : 1;
}

KERNEL size_t freedoms_of(size_t dim, enum model model)
{
    return model == MODEL_POSE       ? twist_size(dim)
           : model == MODEL_ROTATION ? rotation_size(dim)
                                     : dim;
}

void problem_init(struct problem *problem, const struct subgraph *subgraph, enum model model)
{
    size_t tile = tile_of(subgraph->dim, model), freedoms = freedoms_of(subgraph->dim, model);
    *problem = (struct problem){.subgraph = subgraph,
                                .model = model,
                                .tile = tile,
                                .columns = freedoms / tile,
                                .freedoms = freedoms};
}

void problem_free(struct problem *problem)
{
    free(problem->pins);
    *problem = (struct problem){0};
}

void problem_pin(struct problem *problem, const uint32_t *pinned, size_t count, const double *poses)
{
    const struct subgraph *subgraph = problem->subgraph;
    if (problem->model != MODEL_ROTATION)
        return;
    double total = 0;
    for (size_t e = 0; e < subgraph->term_count; e++)
        total += subgraph->terms[e].kappa;
    for (size_t k = 0; k < count; k++) {
        struct pin *pin = APPEND(problem->pins, problem->pin_count, problem->pin_capacity);
        *pin = (struct pin){.pose = pinned[k], .weight = total > 0 ? PIN_STIFFNESS * total : 1};
        copy_doubles(pin->rotation, poses + pinned[k] * pose_size(subgraph->dim),
                     rotation_size(subgraph->dim));
    }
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

KERNEL double gradient_kernel(size_t dim, enum model model, const struct subgraph *subgraph,
                              const double *poses, double *gradient)
{
    size_t size = pose_size(dim), freedoms = freedoms_of(dim, model);
    double cost = 0;
    zero_doubles(gradient, subgraph->total * freedoms);
    for (size_t e = 0; e < subgraph->shared_end; e++) {
        const struct term term = subgraph->terms[e];
        const double *measured = subgraph->measured + e * size;
        const double *from = poses + term.i * size, *to = poses + term.j * size;
        double pull[FREEDOMS_MAX] = {0}, push[FREEDOMS_MAX] = {0};
        double part = model == MODEL_ROTATION
                          ? rotation_term(dim, term.kappa, measured, from, to, pull, push)
                          : pose_term(dim, model, &term, measured, from, to, pull, push);
        add_scaled(freedoms, gradient + term.i * freedoms, 1, pull);
        add_scaled(freedoms, gradient + term.j * freedoms, 1, push);
        cost += e < subgraph->inner_end ? part : 0.5 * part;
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
    size_t dim = problem->subgraph->dim, size = rotation_size(dim);
    double cost = SPECIALISED(problem, gradient_kernel, problem->subgraph, poses, gradient);
    for (size_t k = 0; k < problem->pin_count; k++) {
        const struct pin *pin = &problem->pins[k];
        double weight = pin->weight * rotation_norm_factor(dim), residual[9];
        subtract(size, poses + pin->pose * pose_size(dim), pin->rotation, residual);
        add_scaled(size, gradient + pin->pose * size, weight, residual);
        cost += weight * dot(size, residual, residual);
    }
    return cost;
}

KERNEL void move_kernel(size_t dim, enum model model, size_t count, const double *restrict poses,
                        const double *restrict steps, double *restrict out)
{
    size_t size = pose_size(dim), freedoms = freedoms_of(dim, model);
    size_t offset = model == MODEL_TRANSLATION ? rotation_size(dim) : 0;
    for (size_t i = 0; i < count; i++) {
        if (model == MODEL_POSE) {
            pose_retract(dim, poses + i * size, steps + i * freedoms, out + i * size);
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
    if (model == MODEL_POSE)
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

KERNEL void group_frame_kernel(size_t dim, enum model model, const struct groups *groups,
                               const double *poses, size_t pose, double *frame)
{
    size_t size = pose_size(dim);
    copy_doubles(frame, (model == MODEL_ROTATION ? groups->basis : poses) + pose * size, size);
    if (model == MODEL_POSE)
        add_scaled(dim, frame + rotation_size(dim), -1, groups->centres + groups->of[pose] * dim);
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
        weights[k] = problem->model == MODEL_ROTATION ? kappa * rotation_norm_factor(dim)
                     : k < dim                        ? tau
                                                      : 2 * kappa;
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
    problem_weights(problem, subgraph->terms[term].kappa, subgraph->terms[term].tau, weights);
}
