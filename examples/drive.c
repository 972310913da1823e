/*
 * Drives a robot around a square, tells its daemon, and reads the corrected pose back.
 *
 *     cc drive.c $(pkg-config --cflags --libs ammpgo) -o drive
 *     ./drive ammpgod.yaml        the daemon must be 2D, and own poses 0 to 4
 */
#include <ammpgo/ammpgo.h>

#include <stdio.h>

#define QUARTER_TURN 1.5707963267948966

static int add_edge(ammpgo_client *client, uint64_t from, uint64_t to, double ahead, double turn,
                    ammpgo_error *error)
{
    const ammpgo_edge edge = {from, to, {ahead, 0, turn}, {100, 0, 0, 100, 0, 400}};
    ammpgo_graph *batch = ammpgo_graph_new(2, error);
    int failed = !batch || ammpgo_graph_add_edge(batch, &edge, error) ||
                 ammpgo_add(client, batch, 10, error);
    ammpgo_graph_free(batch);
    return failed;
}

static int print_latest(ammpgo_client *client, const char *label, ammpgo_error *error)
{
    ammpgo_latest latest;
    if (ammpgo_get_latest(client, &latest, error))
        return 1;
    printf("%s: pose %llu is at %.3f %.3f\n", label, (unsigned long long)latest.pose.id,
           latest.pose.value[0], latest.pose.value[1]);
    return 0;
}

static int drive(ammpgo_client *client, ammpgo_error *error)
{
    /* The odometry overshoots on the last side, and a loop closure says that it is back home. */
    for (uint64_t side = 0; side < 4; side++)
        if (add_edge(client, side, side + 1, side == 3 ? 5.5 : 5, QUARTER_TURN, error))
            return 1;
    return print_latest(client, "by odometry", error) || add_edge(client, 4, 0, 0, 0, error) ||
           ammpgo_wait(client, 30, error) || print_latest(client, "corrected", error);
}

int main(int argc, char **argv)
{
    ammpgo_error error = {AMMPGO_BAD_INPUT, "usage: drive CONFIGURATION"};
    ammpgo_client *client = argc == 2 ? ammpgo_client_new(argv[1], &error) : NULL;
    int failed = !client || drive(client, &error);
    ammpgo_client_free(client);
    if (failed)
        fprintf(stderr, "drive: %s\n", error.message);
    return failed ? error.code : 0;
}
