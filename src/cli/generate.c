#include "cli/commands.h"
#include "formats/file.h"
#include "formats/g2o.h"
#include "graph/cube.h"

enum { POSES_MOST = 500000 };

#define EDGES_MOST 1.5e6

bool command_generate(int argc, char **argv, struct error *error)
{
    struct cube_options cube = cube_defaults();
    uint64_t side = cube.side, poses = cube.poses, dim = cube.dim;
    const char *out = NULL;
    struct option_spec options[] = {
        {OPTION_TEXT, "out", "FILE", "the g2o file to write, or - for standard output", &out,
         .letter = 'o'},
        {OPTION_COUNT, "seed", "S", "the same seed gives the same graph (default 1)", &cube.seed, 0,
         2e19},
        {OPTION_COUNT, "side", "N", "grid points along each axis, 1 m apart (default 12)", &side, 2,
         1e6},
        {OPTION_COUNT, "poses", "N", "the length of the walk (default 3600)", &poses, 1,
         POSES_MOST},
        {OPTION_COUNT, "dimension", "D", "3, or 2 for a flat grid (default 3)", &dim, 2, 3},
        {OPTION_REAL, "closures", "P",
         "the chance of a loop closure between two poses at\nthe same or adjacent grid points "
         "(default 0.1)",
         &cube.closure_probability, 0, 1},
        {OPTION_REAL, "translation-noise", "M", "RMS error in metres (default 0.02)",
         &cube.translation_rmse, 1e-5, 100},
        {OPTION_REAL, "rotation-noise", "RAD", "RMS error in radians (default 0.02 pi)",
         &cube.rotation_rmse, 1e-5, 3},
    };
    struct usage usage = {
        .command = "ammpgo generate",
        .synopsis = "cube [OPTIONS] --out FILE",
        .about = "Makes the Cube data set of Fan and Murphey: a random walk on a grid, with noisy\n"
                 "odometry and loop closures. The vertices hold the chained odometry.",
        .examples = "  ammpgo generate cube --out cube.g2o\n"
                    "  ammpgo generate cube --seed 7 --side 26 --poses 36000 --out large.g2o\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    if (strcmp(usage.operands[0], "cube") != 0)
        return usage_refuse(&usage, error, "unknown data set \"%s\"; there is: cube",
                            usage.operands[0]);
    if (!out)
        return usage_refuse(&usage, error, "--out FILE is needed");
    double nearby_pairs =
        (double)(poses * poses * (2 * dim + 1)) / 2 / pow((double)side, (double)dim);
    if (nearby_pairs * GREATER(cube.closure_probability, 0.01) > EDGES_MOST)
        return usage_refuse(&usage, error,
                            "that many poses on so small a grid give too many loop "
                            "closures; raise --side");
    cube.side = (size_t)side;
    cube.poses = (size_t)poses;
    cube.dim = (size_t)dim;

    struct graph graph;
    struct buffer text = {0};
    cube_generate(&cube, &graph);
    g2o_write_graph(&text, &graph);
    bool ok = file_write(out, &text, 0, error);
    buffer_free(&text);
    graph_free(&graph);
    return ok;
}
