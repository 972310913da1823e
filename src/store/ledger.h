/* All that a robot knows: its own poses, every edge that touches them, and its best estimates. */
#ifndef AMMPGO_STORE_LEDGER_H
#define AMMPGO_STORE_LEDGER_H

#include "graph/measurement.h"
#include "graph/ownership.h"
#include "store/editions.h"
#include "wire/edges.h"

/* All other frames get random ids, with the bit of value 2 set. */
enum {
    FRAME_OF_VERTICES = 1, /* of poses that start from the input's values */
    FRAME_OF_WORLD = 4,    /* of poses that priors have placed */
};

/* The most poses, and the most edges, of one robot. */
enum { LEDGER_LIMIT = 4000000 };

/*
 * The solver works near the origin and lets a connected component drift as a whole. A frame's
 * placement takes it to where users expect it.
 */
struct frame {
    uint64_t id; /* equal on all robots whose poses fit together */
    double placement[POSE_MAX];
};

static inline bool frames_equal(size_t dim, const struct frame *a, const struct frame *b)
{
    return a->id == b->id && distance_squared(pose_size(dim), a->placement, b->placement) == 0;
}

struct own_pose {
    uint64_t id;
    uint64_t time;    /* if it is `timed` */
    uint32_t frame;   /* position in `frames`, or NONE before the first estimate */
    uint32_t follows; /* the entry that leads here from an earlier pose, or NONE */
    uint32_t edition; /* that its value, time and FIX mark were given in */
    bool fixed, landmark, timed;
    bool anchor; /* its component is placed so that this pose is at its `home` */
};

struct entry {
    struct edge edge;
    uint64_t ordinal; /* tells apart edges with the very same numbers */
    uint64_t key;     /* a hash of both, equal at the two ends of a shared edge */
    uint32_t i, j;    /* positions among the own poses, or NONE */
    uint32_t peer;    /* the other end's owner: this robot for an inner edge; NONE if unknown */
    uint32_t next_waiting; /* an earlier entry that has waited for the same pose, or NONE */
    bool has_information;  /* else it came from release 1.0.0, with only its two weights */
    bool offered;          /* the peer has been told of it in this session */
    bool confirmed;        /* the peer has told of it in this session */
    bool has_midpoint;     /* `midpoints` is valid in the current frame */
    bool seen;             /* the estimates take it into account */
    bool rejected;         /* as a false loop closure */
    bool removed;          /* it stays only until a purge, and while the peer still offers it */
};

struct ledger {
    size_t dim;
    uint32_t robot;
    size_t limit;               /* on its poses, and on its edges */
    struct ownership ownership; /* as far as it is known */
    struct ownership listed;    /* the part of that which the configuration gives */
    size_t ownerless;           /* entries whose far end has no known owner */

    struct own_pose *poses;
    size_t pose_count, pose_capacity;
    uint32_t latest;  /* the pose with the highest id that is no landmark, or NONE */
    double *work;     /* the estimates, before placement */
    double *odometry; /* the input values, or for poses without one the chained odometry */
    double *home;     /* of the anchors */
    struct idmap pose_index;

    struct entry *entries;
    size_t entry_count, entry_capacity;
    uint64_t reopenings;  /* grows when entries change their peer, or must be offered again */
    size_t waiting;       /* entries from peers whose own end does not exist yet */
    struct idmap awaited; /* the id of such an end -> the latest entry that has waited for it */
    double *information;  /* an upper triangle for each entry */
    size_t information_capacity;
    double *midpoints; /* a pose for each entry, once any has one */
    size_t midpoint_capacity;
    struct idmap entry_index;
    struct idmap twin_index; /* rough key -> entry, for shared 3D edges */

    struct editions editions; /* of the whole team, as far as they are known */
    size_t settled;           /* the raises among them that the marks follow; see retractions.h */
    bool purge_due;           /* something may be left for a purge to take; see purge.h */
    uint64_t upheavals;       /* grows when entries are marked, or entries and poses are purged */
    uint64_t upsets;          /* grows when an edge is lost that the estimates may rest on */
    uint64_t upsets_solved;   /* as of the start that the estimates are from */

    struct frame *frames;
    size_t frame_count;
    bool estimated; /* the team has published estimates, in this run or an earlier one */

    uint32_t *left_out; /* the robots whose edges the estimates were made without */
    size_t left_out_count, left_out_capacity;
    uint64_t round, start_rounds; /* that have gone into the estimates */

    uint64_t fingerprint;       /* tells the graph that the robot began with from any other */
    uint64_t other_fingerprint; /* the exact one if that is rough, and the reverse */
    bool from_angles;   /* that graph's keys depend on the machine, so rough ones are stored */
    size_t given_edges; /* the first entries, which are that graph's */
    uint64_t changes;   /* grows with all that a snapshot keeps */
};

void ledger_init(struct ledger *ledger, size_t dim, uint32_t robot);
void ledger_free(struct ledger *ledger);

/* Adds a range from the configuration. It must not overlap the others. */
void ledger_list_owner(struct ledger *ledger, struct id_range range);

/* Takes in what the team says. The configuration goes before that, and that before older news. */
void ledger_learn_owners(struct ledger *ledger, const struct ownership *news);

/*
 * Adds what is new in a checked, sorted graph, but not what has been taken back. New poses start
 * from odometry. Returns whether the
 * optimum may have moved, which it has not if they only lengthen the trajectory.
 */
bool ledger_add_graph(struct ledger *ledger, const struct graph *graph);

/* Takes an own pose from a log that this robot wrote earlier, and returns the same. */
bool ledger_recover_pose(struct ledger *ledger, const struct vertex *vertex);

/* Gives an own pose the vertex's time, unless it has one. */
void ledger_take_time(struct ledger *ledger, const struct vertex *vertex);

/* Takes an edge from any log, and returns the same. One from a log of this robot's brings its own
 * ends with it. */
bool ledger_take_copy(struct ledger *ledger, const struct edge_record *record, bool own_origin);

/* The same as ledger_add_graph for the graph that the robot begins with, which sets the
 * fingerprint. */
void ledger_begin(struct ledger *ledger, const struct graph *graph);

bool ledger_is_left_out(const struct ledger *ledger, uint32_t robot);
void ledger_set_left_out(struct ledger *ledger, uint32_t robot, bool left_out);

/* Returns the pose's position. It is added if new. */
size_t ledger_add_pose(struct ledger *ledger, const struct vertex *vertex);

/* Returns the edge's entry, which is added if new. One end must be this robot's. */
struct entry *ledger_add_edge(struct ledger *ledger, const struct edge_record *record);

/*
 * The same, except that a shared edge is not new if one of the first `known` entries is its twin:
 * the two robots may have read one file on unlike machines.
 */
struct entry *ledger_merge_edge(struct ledger *ledger, const struct edge_record *record,
                                size_t known);

/* Makes all indexes and counts anew, after poses or entries have been taken out of the arrays. */
void ledger_reindex(struct ledger *ledger);

/* Gives an entry that has only its two weights the record's information. */
void ledger_complete_edge(struct ledger *ledger, struct entry *entry,
                          const struct edge_record *record);

/* Whether state with this fingerprint is of the graph that the robot began with. */
bool ledger_accepts_fingerprint(const struct ledger *ledger, uint64_t fingerprint);

/* Gives the poses from `first` on the estimates and frames of the poses that they follow. */
void ledger_extend_estimates(struct ledger *ledger, size_t first);

/* Takes the input values, less `origin`, as the estimates. */
void ledger_start_from_vertices(struct ledger *ledger, const double *origin);

/* The estimate of a pose in the team's frame; its odometry before there is one. */
void ledger_placed_pose(const struct ledger *ledger, size_t pose, double *out);

/* Adds those estimates to a graph, as vertices. */
void ledger_export(const struct ledger *ledger, struct graph *graph);

static inline const double *ledger_information(const struct ledger *ledger, size_t entry)
{
    return ledger->information + entry * information_size(ledger->dim);
}

struct edge_record ledger_edge_record(const struct ledger *ledger, const struct entry *entry);

/* Whether the own end of the edge exists. A peer may know of an edge before that. */
static inline bool entry_ready(const struct entry *entry)
{
    return entry->i != NONE || entry->j != NONE;
}

static inline bool entry_is_offerable(const struct entry *entry)
{
    return entry_ready(entry) && !entry->removed;
}

/* Whether it has still to be offered, or its offer to be withdrawn. */
static inline bool entry_is_unoffered(const struct entry *entry)
{
    return entry_is_offerable(entry) != entry->offered;
}

#endif
