#include "cli/commands.h"
#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/jrl_write.h"
#include "graph/cube.h"
#include "graph/ownership.h"
#include "sim/streets.h"

enum {
    POSES_MOST = 500000,
    MISSION_POSES_MOST = 200000, /* so that the file stays within what can be read */
    USUAL_ROBOTS = 4,
    USUAL_POSES_EACH = 300,
};

#define EDGES_MOST 1.5e6

/* What the command line says. The two data sets have defaults of their own for what is 0 or NaN. */
struct request {
    const char *out;
    uint64_t seed, side, poses, dim, robots;
    double closures, false_share, translation_noise, rotation_noise;
};

static double given_or(double value, double usual)
{
    return isnan(value) ? usual : value;
}

static bool make_cube(const struct request *request, const struct usage *usage, struct buffer *text,
                      struct error *error)
{
    struct cube_options cube = cube_defaults();
    if (request->robots || !isnan(request->false_share))
        return usage_refuse(usage, error,
                            "--robots and --false-closures are for a mission, not a cube");
    cube.seed = request->seed;
    cube.dim = (size_t)request->dim;
    cube.side = request->side ? (size_t)request->side : cube.side;
    cube.poses = request->poses ? (size_t)request->poses : cube.poses;
    cube.closure_probability = given_or(request->closures, cube.closure_probability);
    cube.translation_rmse = given_or(request->translation_noise, cube.translation_rmse);
    cube.rotation_rmse = given_or(request->rotation_noise, cube.rotation_rmse);
    double nearby_pairs = (double)cube.poses * (double)cube.poses * (double)(2 * cube.dim + 1) / 2 /
                          pow((double)cube.side, (double)cube.dim);
    if (nearby_pairs * GREATER(cube.closure_probability, 0.01) > EDGES_MOST)
        return usage_refuse(usage, error,
                            "that many poses on so small a grid give too many loop "
                            "closures; raise --side");
    struct graph graph;
    cube_generate(&cube, &graph);
    g2o_write_graph(text, &graph);
    graph_free(&graph);
    return true;
}

static bool make_mission(const struct request *request, const struct usage *usage,
                         struct buffer *text, struct error *error)
{
    size_t robots = request->robots ? (size_t)request->robots : USUAL_ROBOTS;
    struct streets_options streets = {
        .seed = request->seed,
        .dim = (size_t)request->dim,
        .robots = robots,
        .poses = request->poses ? (size_t)request->poses : robots * USUAL_POSES_EACH,
        .closure_probability = given_or(request->closures, 0.1),
        .false_share = given_or(request->false_share, 0),
        .translation_rmse = given_or(request->translation_noise, 0.02),
        .rotation_rmse = given_or(request->rotation_noise, 0.01)};
    if (request->side)
        return usage_refuse(usage, error,
                            "--side is for a cube; a mission's town grows with --poses");
    if (streets.poses < robots || streets.poses > MISSION_POSES_MOST)
        return usage_refuse(usage, error,
                            "--poses must be from %zu to %d for a mission of %zu robots", robots,
                            MISSION_POSES_MOST, robots);
    struct graph graph;
    struct recording recording;
    streets_generate(&streets, &graph, &recording);
    jrl_write(text, "streets", &graph, &recording);
    graph_free(&graph);
    recording_free(&recording);
    return true;
}

bool command_generate(int argc, char **argv, struct error *error)
{
    struct request request = {.seed = 1,
                              .dim = 3,
                              .closures = NAN,
                              .false_share = NAN,
                              .translation_noise = NAN,
                              .rotation_noise = NAN};
    struct option_spec options[] = {
        {OPTION_TEXT, "out", "FILE", "the file to write, or - for standard output", &request.out,
         .letter = 'o'},
        {OPTION_COUNT, "seed", "S", "the same seed gives the same graph (default 1)", &request.seed,
         0, 2e19},
        {OPTION_COUNT, "poses", "N",
         "the poses in all (default 3600 for a cube, and\n300 for each robot of a mission)",
         &request.poses, 1, POSES_MOST},
        {OPTION_COUNT, "dimension", "D", "3, or 2 for a flat grid (default 3)", &request.dim, 2, 3},
        {OPTION_REAL, "closures", "P",
         "the chance of a loop closure at a place that was\nvisited before, or in a cube next to "
         "one "
         "(default 0.1)",
         &request.closures, 0, 1},
        {OPTION_REAL, "translation-noise", "M", "RMS error in metres (default 0.02)",
         &request.translation_noise, 1e-5, 100},
        {OPTION_REAL, "rotation-noise", "RAD",
         "RMS error in radians (default 0.02 pi for a cube,\nand 0.01 for a mission)",
         &request.rotation_noise, 1e-5, 3},
        {OPTION_HEADING, .help = "A cube"},
        {OPTION_COUNT, "side", "N", "grid points along each axis, 1 m apart (default 12)",
         &request.side, 2, 1e6},
        {OPTION_HEADING, .help = "A mission"},
        {OPTION_COUNT, "robots", "N", "the size of the team (default 4)", &request.robots, 1,
         KEY_LETTERS},
        {OPTION_REAL, "false-closures", "P",
         "the share of loop closures that are false (default 0)", &request.false_share, 0, 1},
    };
    struct usage usage = {
        .command = "ammpgo generate",
        .synopsis = "cube|mission [OPTIONS] --out FILE",
        .about =
            "A cube is the data set of Fan and Murphey, as g2o: a random walk on a grid, with "
            "noisy\n"
            "odometry and loop closures. The vertices hold the chained odometry.\n"
            "A mission is a team that drives about a town at 1 m/s, as JRL with stamps and ground\n"
            "truth, for 'ammpgo replay'.",
        .examples = "  ammpgo generate cube --out cube.g2o\n"
                    "  ammpgo generate cube --seed 7 --side 26 --poses 36000 --out large.g2o\n"
                    "  ammpgo generate mission --robots 6 --false-closures 0.1 --out mission.jrl\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    bool cube = strcmp(usage.operands[0], "cube") == 0;
    if (!cube && strcmp(usage.operands[0], "mission") != 0)
        return usage_refuse(&usage, error, "unknown data set \"%s\"; there are: cube, mission",
                            usage.operands[0]);
    if (!request.out)
        return usage_refuse(&usage, error, "--out FILE is needed");
    struct buffer text = {0};
    bool ok = (cube ? make_cube : make_mission)(&request, &usage, &text, error) &&
              file_write(request.out, &text, 0, error);
    buffer_free(&text);
    return ok;
}
