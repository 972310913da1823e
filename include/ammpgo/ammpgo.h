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

/* A pose may carry a time, on any clock. The second returns whether it has one. */
int ammpgo_graph_set_time(ammpgo_graph *graph, uint64_t id, uint64_t nanoseconds,
                          ammpgo_error *error);
int ammpgo_graph_get_time(const ammpgo_graph *graph, uint64_t id, uint64_t *nanoseconds);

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

/* ---- Landmarks, priors and fixed poses ---- */

/*
 * Only the full cost uses these. Landmarks and observations are counted apart from poses and edges.
 * An id names either a pose or a landmark, as its first use decides.
 */

typedef struct ammpgo_landmark {
    uint64_t id;
    double position[3];
} ammpgo_landmark;

/* What `measured` holds, and the rows of `information`. The last two exist only in 3D. */
typedef enum ammpgo_kind {
    AMMPGO_SIGHTING = 1,         /* the landmark's position in the pose's frame; 2 or 3 rows */
    AMMPGO_POSE_PRIOR = 2,       /* the pose in the world; 3 or 6 rows, as for an edge */
    AMMPGO_POSITION_PRIOR = 3,   /* the position of a pose or a known landmark; 2 or 3 rows */
    AMMPGO_DIRECTION_PRIOR = 4,  /* a direction in the world, then in the pose's frame; 3 rows */
    AMMPGO_QUATERNION_PRIOR = 5, /* qx, qy, qz, qw; 3 rows, on the first three */
} ammpgo_kind;

/* Zero the whole struct first. */
typedef struct ammpgo_observation {
    int kind; /* an ammpgo_kind */
    uint64_t id;
    uint64_t landmark; /* of a sighting */
    double measured[7];
    double information[21]; /* the upper triangle by rows */
    double offset[3];       /* of a 3D pose prior: the sensor's position in the pose's frame */
    uint64_t reserved[4];
} ammpgo_observation;

/* Sets a landmark's value. One that has a sighting needs none. */
int ammpgo_graph_set_landmark(ammpgo_graph *graph, const ammpgo_landmark *landmark,
                              ammpgo_error *error);
int ammpgo_graph_add_observation(ammpgo_graph *graph, const ammpgo_observation *observation,
                                 ammpgo_error *error);

/* Holds a pose or landmark at the value that has been set for it, as a FIX record does. */
int ammpgo_graph_fix(ammpgo_graph *graph, uint64_t id, ammpgo_error *error);
int ammpgo_graph_is_fixed(const ammpgo_graph *graph, uint64_t id);

size_t ammpgo_graph_landmark_count(const ammpgo_graph *graph);
size_t ammpgo_graph_observation_count(const ammpgo_graph *graph);

/* They are in the same orders as poses and edges. */
int ammpgo_graph_get_landmark(const ammpgo_graph *graph, size_t index, ammpgo_landmark *landmark,
                              ammpgo_error *error);
int ammpgo_graph_get_observation(const ammpgo_graph *graph, size_t index,
                                 ammpgo_observation *observation, ammpgo_error *error);
int ammpgo_graph_is_observation_rejected(const ammpgo_graph *graph, size_t index);

/* ---- Solving in this process ---- */

typedef enum ammpgo_cost {
    AMMPGO_COST_AUTO = 0,    /* full where chordal would lose a part of the graph, and for JRL */
    AMMPGO_COST_CHORDAL = 1, /* two weights for each edge, and nothing but edges */
    AMMPGO_COST_FULL = 2,    /* chi-squared, of all measurements */
} ammpgo_cost;

/* What the rotation part of a 3D information matrix is on. */
typedef enum ammpgo_rotation_information {
    AMMPGO_ON_ANGLE = 0,      /* as GTSAM and Ceres take it */
    AMMPGO_ON_QUATERNION = 1, /* as g2o does */
} ammpgo_rotation_information;

/* Zero the whole struct first. A field left at zero has its default. */
typedef struct ammpgo_options {
    unsigned robots;              /* to split the graph among; default 1 */
    int robust;                   /* reject false loop closures */
    double probability;           /* that a true closure is kept; default 0.99 */
    double tolerance;             /* of the cost, relative to its limit; default 1e-9 */
    uint64_t max_rounds;          /* default 10000 */
    int32_t cost_function;        /* an ammpgo_cost */
    int32_t rotation_information; /* an ammpgo_rotation_information */
    uint64_t reserved[7];
} ammpgo_options;

typedef struct ammpgo_result {
    int converged; /* or else the round limit came first */
    double cost;   /* of the edges that were not rejected */
    uint64_t rounds, rejected, components;
    double chi2;           /* of the same edges, whichever cost was used */
    int64_t cost_function; /* the ammpgo_cost that was used */
    uint64_t reserved[6];
} ammpgo_result;

/*
 * Replaces the graph's poses by the optimum. Each component keeps its FIX pose, or else its lowest
 * id, in place; under the full cost it keeps all its FIX poses, and priors place it. `options` and
 * `result` may be NULL.
 */
int ammpgo_solve(ammpgo_graph *graph, const ammpgo_options *options, ammpgo_result *result,
                 ammpgo_error *error);

/*
 * Works out all marginal covariances at the graph's present values, without what the last solve
 * rejected, and puts poses and landmarks in order of id. Of `options`, which may be NULL, only the
 * cost function and the rotation information count.
 */
int ammpgo_find_covariances(ammpgo_graph *graph, const ammpgo_options *options,
                            ammpgo_error *error);

/*
 * One of those, until the graph changes: the upper triangle by rows, in the pose's own frame and
 * translation first; for a landmark, of its position alone. What is held fixed has zeros, and an
 * axis that nothing measures has a variance of 1e12.
 */
int ammpgo_graph_get_covariance(const ammpgo_graph *graph, uint64_t id, double covariance[21],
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
    uint64_t landmarks;
    int64_t cost_function; /* the team's ammpgo_cost */
    int64_t poor_fit;      /* the robot's edges cost far more than their noise explains */
    uint64_t reserved[5];
} ammpgo_status;

typedef struct ammpgo_latest {
    int known;            /* 0 while the robot has no pose */
    ammpgo_pose pose;     /* the one with the highest id, in the team's frame */
    double correction[7]; /* composed with a pose in the odometry frame, it gives the team's */
    int64_t tied; /* the pose is tied to the team's frame, and no longer in one of its own */
    int64_t timed;
    uint64_t time; /* of the pose, if it is timed, in nanoseconds */
    uint64_t reserved[5];
} ammpgo_latest;

typedef struct ammpgo_estimate {
    ammpgo_pose pose; /* a landmark's has no rotation */
    int landmark;
    int tied; /* as for the latest pose; a team-mate's must be in that one's frame or the world's */
    int guessed; /* a team-mate's that has no estimate here, and is where its odometry puts it */
    int64_t timed;
    uint64_t time; /* as for the latest pose */
    uint64_t reserved[6];
} ammpgo_estimate;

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

/*
 * A vertex that contradicts a stored one is bad input. Odometry that contradicts stored odometry is
 * added, and this then gives a sentence on it, until the next ammpgo_add. So it does for a lone
 * time for another robot's pose, which is ignored. Otherwise it gives NULL.
 */
const char *ammpgo_get_warning(const ammpgo_client *client);

/*
 * Takes back all of the graph's edges and observations in the whole team, or none. They must have
 * the very numbers that were added, and this robot must have heard of them. Poses stay, and
 * ammpgo_add brings an edge back. AMMPGO_OK and `timeout` are as for ammpgo_add.
 */
int ammpgo_remove(ammpgo_client *client, const ammpgo_graph *graph, double timeout,
                  ammpgo_error *error);

/* Likewise for all that came from a robot: its poses, and the edges and observations at them. */
int ammpgo_forget(ammpgo_client *client, unsigned robot, double timeout, ammpgo_error *error);

/* The robot's poses and landmarks in the team's frame, as a graph for the caller to free. */
ammpgo_graph *ammpgo_get_poses(ammpgo_client *client, ammpgo_error *error);

/*
 * The same for every robot of the team, as well as this one knows them. A pose that it has no
 * estimate for is where its odometry puts it. If the team has just converged, the call waits up to
 * 5 s for the others' estimates. It fails if the daemon keeps no copies.
 */
ammpgo_graph *ammpgo_get_team_poses(ammpgo_client *client, ammpgo_error *error);

/* One pose or landmark of any robot. AMMPGO_FAILED if this one does not know it. */
int ammpgo_get_pose(ammpgo_client *client, uint64_t id, ammpgo_estimate *estimate,
                    ammpgo_error *error);

/*
 * The latest pose with its marginal covariance over all that the robot knows, laid out as by
 * ammpgo_graph_get_covariance. The daemon factors its whole graph for this, on a thread of its own.
 */
int ammpgo_get_latest_covariance(ammpgo_client *client, double timeout, ammpgo_latest *latest,
                                 double covariance[21], ammpgo_error *error);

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
