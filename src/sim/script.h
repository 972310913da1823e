/* A mission's script: which poses and edges of a graph come to which robot, and when. */
#ifndef AMMPGO_SIM_SCRIPT_H
#define AMMPGO_SIM_SCRIPT_H

#include "base/moment.h"
#include "graph/graph.h"
#include "graph/ownership.h"

struct recording;

/* A vertex or an edge that is due at a robot. A robot's cues of one time make one batch. */
struct cue {
    moment time;
    uint32_t robot;
    uint32_t vertex, edge; /* positions in the graph; one of them is NONE */
};

/* Starts zeroed but for the graph, which is sorted and must outlive the script. */
struct script {
    const struct graph *graph;
    double *guess; /* unless null, a pose for each vertex, for those that come without a value */
    struct cue *cues;
    size_t count, capacity;
};

/* Who gets an edge between two robots whose listing is LISTED_BY_BOTH. */
enum handout {
    HANDOUT_LATER, /* the robot whose pose is the later */
    HANDOUT_BOTH,
};

/*
 * Each robot gets `rate` poses a second, or all at once for 0. An edge comes with the later of its
 * ends. `ownership` must cover every vertex, here and below.
 */
void script_at_rate(struct script *script, const struct ownership *ownership, double rate,
                    enum handout handout);

/* Each edge comes as it was recorded, counted from the first stamp; a pose with its first edge. */
void script_as_recorded(struct script *script, const struct ownership *ownership,
                        const struct recording *recording);

/* For a script that is made by hand: add cues in any order, and then sort them. */
void script_add(struct script *script, struct cue cue);
void script_sort(struct script *script);

/* The time of the last cue. */
moment script_length(const struct script *script);

/* The position after the batch that begins at cue `at`. */
size_t script_next(const struct script *script, size_t at);

/* That batch as a sorted graph, which the caller frees. */
void script_batch(const struct script *script, size_t at, struct graph *batch);
void script_free(struct script *script);

#endif
