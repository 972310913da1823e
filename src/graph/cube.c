#include "graph/cube.h"

#include "base/memory.h"
#include "base/random.h"
#include "graph/layout.h"
#include "graph/weights.h"

struct walk {
    const struct cube_options *options;
    struct graph *graph;
    struct random random;
    double *truth;
    struct idmap cells; /* grid point -> position in `latest` */
    uint32_t *latest;   /* the last pose seen at a grid point */
    uint32_t *previous; /* for each pose, the one before it at its grid point */
};

struct cube_options cube_defaults(void)
{
    return (struct cube_options){.seed = 1,
                                 .dim = 3,
                                 .side = 12,
                                 .poses = 3600,
                                 .closure_probability = 0.1,
                                 .translation_rmse = 0.02,
                                 .rotation_rmse = 0.02 * M_PI};
}

/* Six decimals are far below the noise, and keep the file short. */
static double rounded(double value)
{
    return round(value * 1e6) / 1e6;
}

static void measure(struct walk *walk, size_t from, size_t to)
{
    size_t dim = walk->options->dim, size = pose_size(dim), angles = twist_size(dim) - dim;
    double shift = walk->options->translation_rmse / sqrt((double)dim);
    double turn = walk->options->rotation_rmse / sqrt((double)angles);
    double exact[POSE_MAX], noisy[POSE_MAX], noise[TWIST_MAX], information[INFORMATION_MAX];
    for (size_t k = 0; k < twist_size(dim); k++)
        noise[k] = random_normal(&walk->random) * (k < dim ? shift : turn);
    pose_between(dim, walk->truth + from * size, walk->truth + to * size, exact);
    pose_retract(dim, exact, noise, noisy);

    struct edge edge = {.from = from, .to = to};
    struct error cannot_fail;
    pose_to_coordinates(dim, noisy, edge.measured);
    for (size_t k = 0; k < coordinates_size(dim); k++)
        edge.measured[k] = rounded(edge.measured[k]);
    weights_to_information(dim, rounded(0.5 / (turn * turn)), rounded(1 / (shift * shift)),
                           information);
    weights_from_information(dim, information, &edge, &cannot_fail);
    graph_add_edge(walk->graph, &edge, information);
}

/* Directions 2k and 2k + 1 go up and down axis k. False if the step would leave the grid. */
static bool step(const struct cube_options *options, size_t direction, size_t *cell)
{
    size_t *along = &cell[direction / 2];
    if (*along == (direction % 2 ? 0 : options->side - 1))
        return false;
    *along = direction % 2 ? *along - 1 : *along + 1;
    return true;
}

static uint64_t cell_key(const struct cube_options *options, const size_t *cell)
{
    return ((uint64_t)cell[2] * options->side + cell[1]) * options->side + cell[0];
}

static void close_loops(struct walk *walk, size_t pose, const size_t *cell)
{
    const struct cube_options *options = walk->options;
    for (size_t direction = 0; direction <= 2 * options->dim; direction++) {
        size_t near[3] = {cell[0], cell[1], cell[2]};
        if (direction < 2 * options->dim && !step(options, direction, near))
            continue;
        uint32_t at = idmap_find(&walk->cells, cell_key(options, near));
        for (uint32_t other = at == NONE ? NONE : walk->latest[at]; other != NONE;
             other = walk->previous[other])
            if (other + 1 < pose && random_unit(&walk->random) < options->closure_probability)
                measure(walk, other, pose);
    }
    uint32_t fresh = (uint32_t)walk->cells.count;
    uint32_t at = idmap_claim(&walk->cells, cell_key(options, cell), fresh);
    walk->previous[pose] = at == fresh ? NONE : walk->latest[at];
    walk->latest[at] = (uint32_t)pose;
}

/* A pose at a grid point, whose x axis points in the direction of travel. */
static void stand(size_t dim, const size_t *cell, size_t direction, double *pose)
{
    static const double yaw[6] = {0, M_PI, M_PI_2, -M_PI_2, 0, 0};
    static const double pitch[6] = {0, 0, 0, 0, -M_PI_2, M_PI_2};
    double twist[TWIST_MAX] = {0};
    twist[twist_size(dim) - 1] = yaw[direction];
    twist[4] = pitch[direction];
    pose_exp(dim, twist, pose);
    for (size_t k = 0; k < dim; k++)
        pose[rotation_size(dim) + k] = (double)cell[k];
}

void cube_generate(const struct cube_options *options, struct graph *graph)
{
    size_t dim = options->dim, size = pose_size(dim), cell[3] = {0}, direction = 0;
    struct walk walk = {.options = options,
                        .graph = graph,
                        .random = {options->seed},
                        .truth = NEW(double, (options->poses * size)),
                        .latest = NEW(uint32_t, options->poses),
                        .previous = NEW(uint32_t, options->poses)};
    *graph = (struct graph){.dim = dim};
    for (size_t pose = 0; pose < options->poses; pose++) {
        if (pose) {
            size_t back = direction ^ 1;
            do
                direction = random_below(&walk.random, 2 * dim);
            while (direction == back || !step(options, direction, cell));
        }
        stand(dim, cell, direction, walk.truth + pose * size);
        graph_vertex(graph, pose);
        if (pose)
            measure(&walk, pose - 1, pose);
        close_loops(&walk, pose, cell);
    }
    double *odometry = layout_guess(graph);
    for (size_t pose = 0; pose < options->poses; pose++) {
        double coordinates[COORDINATES_MAX];
        pose_to_coordinates(dim, odometry + pose * size, coordinates);
        for (size_t k = 0; k < coordinates_size(dim); k++)
            coordinates[k] = rounded(coordinates[k]);
        graph_set_vertex(graph, pose, coordinates);
    }
    free(odometry);
    free(walk.truth);
    free(walk.latest);
    free(walk.previous);
    idmap_free(&walk.cells);
}
