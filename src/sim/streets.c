#include "sim/streets.h"

#include "base/memory.h"
#include "base/random.h"
#include "graph/ownership.h"
#include "graph/weights.h"

enum {
    BLOCK = 10,           /* metres between two crossings */
    POSES_PER_BLOCK = 40, /* sizes the town, so that a street is driven twice on average */
};

#define NANOSECONDS UINT64_C(1000000000)
#define HILL_HEIGHT 2.0
#define HILL_WAVENUMBER 0.05

/* Headings count quarter turns from the x axis. */
static const int steps[4][2] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};

struct car {
    int place[2];
    size_t heading;
    unsigned char letter;
};

struct town {
    const struct streets_options *options;
    struct graph *graph;
    struct recording *recording;
    struct random random;
    int side;           /* in metres */
    uint32_t *visitors; /* for each point of the grid, the last pose there, or NONE */
    uint64_t second;
    size_t delivery_capacity;
};

/* Six decimals are far below the noise, and keep the file short. */
static void round_coordinates(size_t dim, double *coordinates)
{
    for (size_t k = 0; k < coordinates_size(dim); k++)
        coordinates[k] = round(coordinates[k] * 1e6) / 1e6;
}

static bool leads_out(const struct town *town, const struct car *car, size_t heading)
{
    int x = car->place[0] + steps[heading][0], y = car->place[1] + steps[heading][1];
    return x < 0 || y < 0 || x > town->side || y > town->side;
}

/* At a crossing a robot goes straight on as often as it turns, and never back. */
static void drive(struct town *town, struct car *car)
{
    static const size_t turns[] = {0, 0, 1, 3};
    if (car->place[0] % BLOCK == 0 && car->place[1] % BLOCK == 0) {
        size_t before = car->heading;
        do
            car->heading = (before + turns[random_below(&town->random, COUNT_OF(turns))]) % 4;
        while (leads_out(town, car, car->heading));
    }
    car->place[0] += steps[car->heading][0];
    car->place[1] += steps[car->heading][1];
}

static double height_at(double x, double y)
{
    return HILL_HEIGHT * (sin(HILL_WAVENUMBER * x) + sin(HILL_WAVENUMBER * y));
}

/* In 3D the town is hilly, and a robot pitches with its street. */
static void stand(size_t dim, const struct car *car, double *coordinates)
{
    double x = car->place[0], y = car->place[1], yaw = (double)car->heading * M_PI_2;
    double z = height_at(x, y);
    double pitch = -atan(height_at(x + steps[car->heading][0], y + steps[car->heading][1]) - z);
    double flat[COORDINATES_MAX] = {x, y, remainder(yaw, 2 * M_PI)};
    double hilly[COORDINATES_MAX] = {x,
                                     y,
                                     z,
                                     -sin(yaw / 2) * sin(pitch / 2),
                                     cos(yaw / 2) * sin(pitch / 2),
                                     sin(yaw / 2) * cos(pitch / 2),
                                     cos(yaw / 2) * cos(pitch / 2)};
    copy_doubles(coordinates, dim == 2 ? flat : hilly, COORDINATES_MAX);
    round_coordinates(dim, coordinates);
}

static void true_pose(const struct town *town, uint64_t id, double *pose)
{
    const struct graph *truth = &town->recording->truth;
    pose_from_coordinates(truth->dim, truth->vertices[graph_find(truth, id)].value, pose);
}

/* Gives the edge `exact` with noise, and hands it to the robot of its `to` pose. */
static struct delivery *measure(struct town *town, struct edge edge, const double *exact)
{
    size_t dim = town->options->dim, order = twist_size(dim), at = town->graph->edge_count;
    double shift = town->options->translation_rmse / sqrt((double)dim);
    double turn = town->options->rotation_rmse / sqrt((double)(order - dim));
    double noisy[POSE_MAX], noise[TWIST_MAX], information[INFORMATION_MAX] = {0};
    struct error cannot_fail;
    for (size_t k = 0, diagonal = 0; k < order; diagonal += order - k++) {
        double deviation = k < dim ? shift : turn;
        noise[k] = random_normal(&town->random) * deviation;
        information[diagonal] = 1 / (deviation * deviation);
    }
    pose_retract(dim, exact, noise, noisy);
    pose_to_coordinates(dim, noisy, edge.measured);
    round_coordinates(dim, edge.measured);
    weights_from_information(dim, information, &edge, &cannot_fail);
    edge.listing = LISTED_BY_TO;
    graph_add_edge(town->graph, &edge, information);
    RESERVE(town->recording->deliveries, town->delivery_capacity, at + 1);
    town->recording->deliveries[at] = (struct delivery){
        .stamp = town->second * NANOSECONDS, .robot = (unsigned char)(edge.to >> KEY_SHIFT)};
    return &town->recording->deliveries[at];
}

/* Measures `to` from the pose `seen`, and says that it was from the pose `named`. */
static struct delivery *measure_between(struct town *town, uint64_t seen, uint64_t named,
                                        uint64_t to)
{
    double first[POSE_MAX], second[POSE_MAX], exact[POSE_MAX];
    true_pose(town, seen, first);
    true_pose(town, to, second);
    pose_between(town->options->dim, first, second, exact);
    return measure(town, (struct edge){.from = named, .to = to}, exact);
}

/* An earlier pose that is over half a block from `seen`, or that one itself if none turns up. */
static const struct vertex *mistake(struct town *town, const struct vertex *seen)
{
    const struct graph *truth = &town->recording->truth;
    for (int tries = 0; tries < 16; tries++) {
        const struct vertex *other =
            &truth->vertices[random_below(&town->random, truth->vertex_count - 1)];
        if (distance_squared(2, other->value, seen->value) > BLOCK * BLOCK / 4.0)
            return other;
    }
    return seen;
}

static void close_loop(struct town *town, const struct car *car, uint64_t id)
{
    const struct graph *truth = &town->recording->truth;
    uint32_t *visitor = &town->visitors[car->place[1] * (town->side + 1) + car->place[0]];
    if (*visitor != NONE && random_unit(&town->random) < town->options->closure_probability) {
        const struct vertex *seen = &truth->vertices[*visitor], *named = seen;
        if (random_unit(&town->random) < town->options->false_share)
            named = mistake(town, seen);
        struct delivery *delivery = measure_between(town, seen->id, named->id, id);
        delivery->suspect = true;
        delivery->outlier = named != seen;
    }
    *visitor = graph_find(truth, id);
}

static void add_pose(struct town *town, struct car *car)
{
    uint64_t id = (uint64_t)car->letter << KEY_SHIFT | town->second;
    double coordinates[COORDINATES_MAX], pose[POSE_MAX];
    if (town->second)
        drive(town, car);
    stand(town->options->dim, car, coordinates);
    graph_set_vertex(&town->recording->truth, id, coordinates);
    true_pose(town, id, pose);
    if (town->second)
        measure_between(town, id - 1, id - 1, id);
    else
        measure(town, (struct edge){.from = id, .to = id, .kind = EDGE_POSE_PRIOR}, pose);
    close_loop(town, car, id);
}

/* All set out from the nine crossings in the middle of the town. */
static struct car park(struct town *town, size_t robot)
{
    struct car car = {.heading = random_below(&town->random, 4),
                      .letter = (unsigned char)(robot < 26 ? 'a' + robot : 'A' + robot - 26)};
    for (size_t axis = 0; axis < 2; axis++)
        car.place[axis] =
            (town->side / BLOCK / 2 - 1 + (int)random_below(&town->random, 3)) * BLOCK;
    return car;
}

void streets_generate(const struct streets_options *options, struct graph *graph,
                      struct recording *recording)
{
    int blocks = (int)lround(sqrt((double)options->poses / POSES_PER_BLOCK));
    struct town town = {.options = options,
                        .graph = graph,
                        .recording = recording,
                        .random = {options->seed},
                        .side = GREATER(blocks, 2) * BLOCK};
    struct car cars[KEY_LETTERS] = {0};
    *graph = (struct graph){.dim = options->dim};
    *recording = (struct recording){.present = true, .truth.dim = options->dim};
    town.visitors = new_indices((size_t)(town.side + 1) * (size_t)(town.side + 1));
    for (size_t robot = 0; robot < options->robots; robot++)
        cars[robot] = park(&town, robot);
    for (size_t left = options->poses; left; town.second++)
        for (size_t robot = 0; robot < options->robots && left; robot++, left--)
            add_pose(&town, &cars[robot]);
    free(town.visitors);
    graph_sort(graph);
    graph_sort(&recording->truth);
}
