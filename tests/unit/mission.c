#include "mission.h"

#include "graph/weights.h"

uint64_t mission_id(const struct mission *mission, size_t robot, size_t step)
{
    return robot * (mission->each + LANDMARKS_EACH) + step;
}

double *mission_truth(const struct mission *mission, uint64_t id)
{
    return mission->truth + id * pose_size(mission->graph.dim);
}

void mission_init(struct mission *mission, size_t dim, size_t robots, size_t each, uint64_t seed)
{
    *mission = (struct mission){.graph.dim = dim, .robots = robots, .each = each, .random = {seed}};
    mission->truth = NEW(double, (mission_id(mission, robots, 0) * pose_size(dim)));
    for (size_t robot = 0; robot < robots; robot++) {
        uint64_t first = mission_id(mission, robot, 0);
        random_pose(&mission->random, dim, 5, mission_truth(mission, first));
        graph_vertex(&mission->graph, first);
        for (uint64_t id = first + 1; id < first + each; id++) {
            double step[TWIST_MAX] = {1};
            for (size_t k = dim; k < twist_size(dim); k++)
                step[k] = random_between(&mission->random, -0.3, 0.8);
            pose_retract(dim, mission_truth(mission, id - 1), step, mission_truth(mission, id));
            mission_measure(mission, EDGE_POSES, id - 1, id, false);
        }
        for (size_t k = 0; k < LANDMARKS_EACH; k++) {
            double *point = mission_truth(mission, first + each + k);
            pose_identity(dim, point);
            for (size_t axis = 0; axis < dim; axis++)
                point[rotation_size(dim) + axis] = random_between(&mission->random, -8, 8);
        }
    }
}

void mission_free(struct mission *mission)
{
    graph_free(&mission->graph);
    free(mission->truth);
}

void mission_move_far(struct mission *mission)
{
    size_t dim = mission->graph.dim;
    for (uint64_t id = 0; id < mission_id(mission, mission->robots, 0); id++)
        add_scaled(dim, mission_truth(mission, id) + rotation_size(dim), 1,
                   (double[]){448262.5, 5411932.25, 310});
}

void random_information(struct random *random, size_t dim, size_t first, size_t end, double *root,
                        double *information)
{
    size_t order = twist_size(dim);
    zero_doubles(root, order * order);
    for (size_t column = first; column < end; column++) {
        double scale = (column < dim ? 8 : 40) * pow(6, random_unit(random));
        for (size_t row = first; row <= column; row++)
            root[row * order + column] =
                scale * (row == column ? 1 : random_between(random, -0.4, 0.4));
    }
    for (size_t row = 0; row < order; row++)
        for (size_t column = row; column < order; column++, information++) {
            *information = 0;
            for (size_t k = 0; k < order; k++)
                *information += root[k * order + row] * root[k * order + column];
        }
}

/* Solves U noise = a standard normal vector, for the rows that U has. */
static void draw_noise(struct random *random, size_t order, const double *root, double *noise)
{
    zero_doubles(noise, order);
    for (size_t row = order; row--;)
        if (root[row * order + row] > 0)
            noise[row] = (random_normal(random) - dot(order, root + row * order, noise)) /
                         root[row * order + row];
}

void mission_measure(struct mission *mission, enum edge_kind kind, uint64_t from, uint64_t to,
                     bool position_only)
{
    size_t dim = mission->graph.dim, order = twist_size(dim), t = rotation_size(dim);
    bool point = kind == EDGE_LANDMARK || kind == EDGE_POSITION_PRIOR;
    struct edge edge = {.from = from, .to = to, .kind = kind};
    double root[SYMMETRIC_MAX], information[INFORMATION_MAX], noise[TWIST_MAX];
    double exact[POSE_MAX], sensor[POSE_MAX], measured[POSE_MAX];
    random_information(&mission->random, dim, kind == EDGE_DIRECTION_PRIOR ? dim : 0,
                       point || position_only ? dim : order, root, information);
    draw_noise(&mission->random, order, root, noise);
    pose_identity(dim, sensor);
    if (kind == EDGE_POSE_PRIOR || kind == EDGE_POSITION_PRIOR) {
        copy_doubles(edge.lever, (double[]){0.3, -0.2, 0.5}, dim);
        copy_doubles(sensor + t, edge.lever, dim);
    }
    if (kind_is_prior(kind))
        pose_compose(dim, mission_truth(mission, to), sensor, exact);
    else
        pose_between(dim, mission_truth(mission, from), mission_truth(mission, to), exact);
    if (point)
        copy_doubles(exact, sensor, t);
    pose_retract(dim, exact, noise, measured);
    if (dim == 3 && kind == EDGE_DIRECTION_PRIOR) {
        pose_identity(3, exact);
        exact[t + 2] = -1;
        rotate_back(3, measured, exact + t, edge.lever);
        copy_doubles(measured, exact, pose_size(3));
    }
    pose_to_coordinates(dim, measured, edge.measured);
    CHECK(weights_from_information(dim, information, &edge, &(struct error){0}));
    graph_add_edge(&mission->graph, &edge, information);
    graph_vertex(&mission->graph, to)->landmark = kind == EDGE_LANDMARK;
}

static uint64_t any_pose(struct mission *mission, size_t robot)
{
    return mission_id(mission, robot, random_below(&mission->random, mission->each));
}

void mission_add_closures(struct mission *mission, size_t count)
{
    for (size_t k = 1; k < mission->robots + count; k++) {
        bool joining = k < mission->robots;
        uint64_t from =
            any_pose(mission, joining ? k - 1 : random_below(&mission->random, mission->robots));
        uint64_t to =
            any_pose(mission, joining ? k : random_below(&mission->random, mission->robots));
        if (GREATER(from, to) - LESSER(from, to) > 1)
            mission_measure(mission, EDGE_POSES, from, to, false);
    }
}

void mission_add_landmarks(struct mission *mission)
{
    for (size_t robot = 0; robot < mission->robots; robot++)
        for (size_t k = 0; k < 4 * (size_t)LANDMARKS_EACH; k++)
            mission_measure(mission, EDGE_LANDMARK,
                            any_pose(mission, (robot + k % 2) % mission->robots),
                            mission_id(mission, robot, mission->each + k / 4), false);
    graph_sort(&mission->graph);
}

void mission_add_priors(struct mission *mission, size_t robot, enum edge_kind kind, size_t spacing)
{
    for (size_t step = 0; step < mission->each; step += spacing) {
        uint64_t id = mission_id(mission, robot, step);
        mission_measure(mission, kind, id, id, false);
    }
}

/* Adds J' W J and, as a last column, -J' W r to the `size` rows of `system`. */
static void add_equations(const struct graph *graph, const double *poses, size_t e, size_t size,
                          double *system)
{
    const struct edge *edge = &graph->edges[e];
    size_t dim = graph->dim, order = twist_size(dim), unknown[2 * TWIST_MAX], count = 0;
    size_t ends[] = {graph_find(graph, edge->from), graph_find(graph, edge->to)};
    const double *from = poses + ends[0] * pose_size(dim), *to = poses + ends[1] * pose_size(dim);
    double measured[POSE_MAX], residual[TWIST_MAX], columns[2 * TWIST_MAX][TWIST_MAX];
    struct measurement measurement;
    measurement_init(&measurement, dim, edge, graph_information(graph, e), INFORMATION_ON_ANGLE);
    pose_from_coordinates(dim, edge->measured, measured);
    measurement_residual(dim, &measurement, measured, from, to, residual, NULL);
    for (size_t side = kind_is_prior(edge->kind); side < 2; side++)
        for (size_t k = 0; k < order && !graph->vertices[ends[side]].fixed; k++, count++) {
            unknown[count] = ends[side] * order + k;
            zero_doubles(columns[count], order);
            for (int sign = -1; sign <= 1; sign += 2) {
                double step[TWIST_MAX] = {0}, moved[POSE_MAX], found[TWIST_MAX];
                step[k] = sign * 1e-3;
                pose_retract(dim, side ? to : from, step, moved);
                measurement_residual(dim, &measurement, measured, side ? from : moved,
                                     side ? moved : to, found, NULL);
                add_scaled(order, columns[count], 0.5 / step[k], found);
            }
        }
    for (size_t a = 0; a < count; a++) {
        double weighted[TWIST_MAX], *row = system + unknown[a] * (size + 1);
        for (size_t k = 0; k < order; k++)
            weighted[k] = dot(order, measurement.information + k * order, columns[a]);
        for (size_t b = 0; b < count; b++)
            row[unknown[b]] += dot(order, weighted, columns[b]);
        row[size] -= dot(order, weighted, residual);
    }
}

/* A small ridge holds whatever the measurements leave free. */
static void solve_dense(size_t size, double *system, double *step)
{
    for (size_t k = 0; k < size; k++) {
        double *pivot = system + k * (size + 2);
        *pivot += 1e-2;
        for (size_t row = 1; k + row < size; row++)
            if (pivot[row * (size + 1)] != 0)
                add_scaled(size + 1 - k, pivot + row * (size + 1),
                           -pivot[row * (size + 1)] / *pivot, pivot);
    }
    for (size_t k = size; k--;) {
        const double *row = system + k * (size + 1);
        step[k] = (row[size] - dot(size - k - 1, row + k + 1, step + k + 1)) / row[k];
    }
}

double *mission_optimum(const struct mission *mission)
{
    const struct graph *graph = &mission->graph;
    size_t dim = graph->dim, order = twist_size(dim), size = graph->vertex_count * order;
    double *poses = graph_poses(graph), *step = NEW(double, size);
    for (size_t i = 0; i < graph->vertex_count; i++)
        copy_doubles(poses + i * pose_size(dim), mission_truth(mission, graph->vertices[i].id),
                     pose_size(dim));
    for (size_t round = 0; round < 12; round++) {
        double *system = NEW(double, (size * (size + 1))), before[POSE_MAX];
        for (size_t e = 0; e < graph->edge_count; e++)
            add_equations(graph, poses, e, size, system);
        solve_dense(size, system, step);
        for (size_t i = 0; i < graph->vertex_count; i++) {
            copy_doubles(before, poses + i * pose_size(dim), pose_size(dim));
            pose_retract(dim, before, step + i * order, poses + i * pose_size(dim));
        }
        free(system);
    }
    free(step);
    return poses;
}
