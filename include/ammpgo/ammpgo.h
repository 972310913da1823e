/*
 * libammpgo: solve a pose graph in this process, or talk to a running ammpgod.
 *
 * Poses are given as in g2o files: x, y, theta in 2D and x, y, z, qx, qy, qz, qw in 3D. Entries
 * past those are ignored. A function that returns int returns AMMPGO_OK or the code of its
 * failure; one that returns a pointer returns NULL on failure. Either then fills in `error`,
 * unless that is NULL.
 *
 * The library has no global state, installs no signal handler and prints nothing, except that it
 * ends the process with a message if memory runs out. Use each object from one thread at a time.
 */
#ifndef AMMPGO_AMMPGO_H
#define AMMPGO_AMMPGO_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    AMMPGO_OK = 0,
    AMMPGO_FAILED = 1,    /* the request was sound but could not be carried out */
    AMMPGO_BAD_INPUT = 2, /* nothing has changed */
    AMMPGO_TIMEOUT = 3,   /* only from ammpgo_next */
};

typedef struct ammpgo_error {
    int code;
    char message[1024];
} ammpgo_error;

/* Such as "1.0.0". */
const char *ammpgo_version(void);

/* ---- Graphs ---- */

typedef struct ammpgo_graph ammpgo_graph;

typedef struct ammpgo_pose {
    uint64_t id;
    double value[7];
} ammpgo_pose;

typedef struct ammpgo_edge {
    uint64_t from, to;
    double measured[7];     /* pose `to` in the frame of pose `from` */
    double information[21]; /* the upper triangle by rows, translation first: 6 entries in 2D */
} ammpgo_edge;

/* An empty graph. `dimension` is 2 or 3. */
ammpgo_graph *ammpgo_graph_new(int dimension, ammpgo_error *error);

/* Reads a file, or a folder with a file for each robot, in any format that ammpgo reads. */
ammpgo_graph *ammpgo_graph_read(const char *path, ammpgo_error *error);
void ammpgo_graph_free(ammpgo_graph *graph);

/* Sets a pose's value. A pose that only edges name needs none. */
int ammpgo_graph_set_pose(ammpgo_graph *graph, const ammpgo_pose *pose, ammpgo_error *error);
int ammpgo_graph_add_edge(ammpgo_graph *graph, const ammpgo_edge *edge, ammpgo_error *error);

int ammpgo_graph_dimension(const ammpgo_graph *graph);
size_t ammpgo_graph_pose_count(const ammpgo_graph *graph);
size_t ammpgo_graph_edge_count(const ammpgo_graph *graph);

/* Poses are in order of id after a read or a solve; edges always in the order they were added. */
int ammpgo_graph_get_pose(const ammpgo_graph *graph, size_t index, ammpgo_pose *pose,
                          ammpgo_error *error);
int ammpgo_graph_get_edge(const ammpgo_graph *graph, size_t index, ammpgo_edge *edge,
                          ammpgo_error *error);

/* Whether the last solve rejected this edge as a false loop closure. */
int ammpgo_graph_is_rejected(const ammpgo_graph *graph, size_t edge_index);

/* ---- Solving in this process ---- */

/* Zero the whole struct first. A field left at zero has its default. */
typedef struct ammpgo_options {
    unsigned robots;     /* to split the graph among; default 1 */
    int robust;          /* reject false loop closures */
    double probability;  /* that a true closure is kept; default 0.99 */
    double tolerance;    /* of the cost, relative to its limit; default 1e-9 */
    uint64_t max_rounds; /* default 10000 */
    uint64_t reserved[8];
} ammpgo_options;

typedef struct ammpgo_result {
    int converged; /* or else the round limit came first */
    double cost;   /* of the edges that were not rejected */
    uint64_t rounds, rejected, components;
    uint64_t reserved[8];
} ammpgo_result;

/*
 * Replaces the graph's poses by the optimum. Each component keeps its FIX pose, or else its lowest
 * id, in place. `options` and `result` may be NULL.
 */
int ammpgo_solve(ammpgo_graph *graph, const ammpgo_options *options, ammpgo_result *result,
                 ammpgo_error *error);

/* ---- A running daemon ---- */

typedef struct ammpgo_client ammpgo_client;

typedef enum ammpgo_state {
    AMMPGO_INITIALIZING = 0,
    AMMPGO_OPTIMIZING = 1,
    AMMPGO_CONVERGED = 2,
    AMMPGO_ROUND_LIMIT = 3,
} ammpgo_state;

typedef struct ammpgo_status {
    unsigned robot;
    int dimension;
    ammpgo_state state;
    int whole;   /* every peer is live, and no robot of the team is missing a neighbour */
    double cost; /* of the team; NaN until known */
    uint64_t round, team_size, peers, live_peers, poses, edges, rejected;
    uint64_t reserved[8];
} ammpgo_status;

typedef struct ammpgo_latest {
    int known;            /* 0 while the robot has no pose */
    ammpgo_pose pose;     /* the one with the highest id, in the team's frame */
    double correction[7]; /* composed with a pose in the odometry frame, it gives the team's */
    uint64_t reserved[8];
} ammpgo_latest;

/*
 * Takes the path of the daemon's configuration. The daemon may start, and restart, later.
 *
 * A `timeout` holds also if the daemon stalls: the call returns within 0.1 s of it, except that the
 * daemon always gets 0.5 s to answer. A call that has no timeout waits for up to 30 s.
 */
ammpgo_client *ammpgo_client_new(const char *config_path, ammpgo_error *error);
void ammpgo_client_free(ammpgo_client *client);

/*
 * Adds all of the graph or none of it. AMMPGO_OK means that it is on the daemon's disk. It keeps
 * trying for `timeout` seconds while the daemon is away; a repeat counts once. A timeout of 0 means
 * one try with no timeout. If the time runs out, the daemon may still add the graph later.
 */
int ammpgo_add(ammpgo_client *client, const ammpgo_graph *graph, double timeout,
               ammpgo_error *error);

/* The robot's poses in the team's frame, as a graph with no edges for the caller to free. */
ammpgo_graph *ammpgo_get_poses(ammpgo_client *client, ammpgo_error *error);
int ammpgo_get_latest(ammpgo_client *client, ammpgo_latest *latest, ammpgo_error *error);
int ammpgo_get_status(ammpgo_client *client, ammpgo_status *status, ammpgo_error *error);

/*
 * The subscription: waits until the poses differ from what this client was last told. A caller
 * that falls behind gets the newest value, not a backlog. AMMPGO_TIMEOUT also covers a daemon that
 * did not answer in time, and `latest` is then left as it is.
 */
int ammpgo_next(ammpgo_client *client, double timeout, ammpgo_latest *latest, ammpgo_error *error);

/* Waits until every peer is live and the team has converged on all that it was given. */
int ammpgo_wait(ammpgo_client *client, double timeout, ammpgo_error *error);

#ifdef __cplusplus
}
#endif

#endif
