/*
 * One robot as a state machine. Messages and the time go in; messages and reports come out through
 * callbacks. It has no sockets, clock, files or globals, so the daemon and the simulator drive the
 * same code with the same bytes.
 */
#ifndef AMMPGO_NODE_NODE_H
#define AMMPGO_NODE_NODE_H

#include "link/link.h"
#include "node/budget.h"
#include "node/io.h"
#include "store/snapshot.h"

struct node_setup {
    uint32_t robot;
    size_t dim;
    const struct graph *graph; /* its own part */
    const struct ownership *ownership;
    const uint32_t *peers; /* in rising order; link k leads to peers[k] */
    size_t peer_count;
    struct settings settings;
    uint64_t seed;              /* must differ between any two starts of one robot */
    uint32_t withheld_features; /* makes it act as an earlier release, for tests */
};

enum node_state {
    NODE_INITIALIZING,
    NODE_OPTIMIZING,
    NODE_CONVERGED,
    NODE_ROUND_LIMIT,
};

extern const char *const node_state_names[];

struct node_status {
    enum node_state state;
    bool whole;     /* every peer is in the team or in touch, and no robot is missing a neighbour */
    bool copying;   /* copies or team-mates' estimates are still under way */
    bool sharing;   /* of those two, the estimates */
    bool stand_ins; /* every robot of its last run kept copies */
    bool robust;
    enum cost_function cost_function; /* of the last run, which may not be this robot's choice */
    uint32_t root;
    uint32_t missing; /* a robot that some member of the team is missing, or NONE */
    uint64_t epoch;   /* grows with each election */
    uint64_t round, start_rounds;
    size_t team_size;      /* 0 while the team is forming */
    double cost, gap;      /* the team's cost and its estimated relative gap; NaN until known */
    enum resource held_by; /* the budget that keeps the team from running, or RESOURCE_NONE */
    moment stalled;        /* for how long a run has been due, with no task of it to do here */
    uint64_t corrections;  /* closures that this robot has taken in or rejected by itself */
    uint64_t pose_changes; /* grows whenever the poses change */
    uint64_t bytes_sent, copy_bytes_sent; /* all; and those that carried logs or told of them */
    uint64_t refused; /* messages that were malformed, oversized or from a stranger */
};

struct node;

/* Copies what it needs from the setup. `now` may be on any steady clock. */
struct node *node_new(const struct node_setup *setup, const struct node_io *io, moment now,
                      struct error *error);
void node_free(struct node *node);

/* `sender` is the robot that the transport vouches for, or NONE if it cannot tell. */
void node_receive(struct node *node, moment now, uint32_t sender, struct bytes message);

/* Call when node_deadline has come, and only after all waiting messages have been passed in. */
void node_tick(struct node *node, moment now);
moment node_deadline(const struct node *node);

/*
 * After `defer` has returned true, call node_compute once, and then node_resume. The first may run
 * on another thread, beside any other call but node_free. Meanwhile the node keeps its links up,
 * takes new graphs and tells its status.
 */
void node_compute(struct node *node);
void node_resume(struct node *node, moment now);

/* New poses and edges, as a sorted graph. What the node already has counts once. See also
 * ledger_check. */
bool node_check_graph(const struct node *node, const struct graph *graph, bool known_owners,
                      struct error *error);
void node_add_graph(struct node *node, const struct graph *graph);

/* Someone waits for the optimum, so the polish is not put off until it is quiet. */
void node_await_optimum(struct node *node);

/*
 * Takes things back or lets them be added again; see store/amending.h. That shows after node_settle
 * or the next tick. A batch that the amendments bring back must be added before then.
 */
void node_amend(struct node *node, struct bytes amendments);
void node_settle(struct node *node);

/* The caller must still seal it; see store/snapshot.h. */
void node_draft_snapshot(const struct node *node, struct buffer *out);

/* Restoring is for a node that has just been made. Unless it is RESTORED, the node is unchanged. */
void node_snapshot(const struct node *node, struct buffer *out);
enum restoration node_restore(struct node *node, struct bytes snapshot, struct error *error);

struct node_status node_status(const struct node *node);

/* Whether that robot is in the team, over a link or through others. */
bool node_reaches(const struct node *node, uint32_t robot);

const struct ledger *node_ledger(const struct node *node);

/* NULL unless it keeps copies. */
const struct archive *node_archive(const struct node *node);

/* How long ago its copy of a log last grew; NEVER if not since the node was made. */
moment node_log_age(const struct node *node, size_t log, moment now);

size_t node_link_count(const struct node *node);
const struct link *node_link(const struct node *node, size_t link);

/* A transport that mends losses itself tells of them here, since the link cannot see them. */
void node_note_packets(struct node *node, size_t link, double tried, double lost);

/* Why the peer's last message was refused, or "". */
const char *node_link_trouble(const struct node *node, size_t link);

#endif
