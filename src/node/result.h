/* What a team's run leaves, gathered from its robots, and the whole solution made from that. */
#ifndef AMMPGO_NODE_RESULT_H
#define AMMPGO_NODE_RESULT_H

#include "node/settings.h"
#include "node/trace.h"

/* Starts zeroed. */
struct result {
    struct graph poses;    /* as vertices */
    struct idmap rejected; /* the keys of the rejected edges */
    struct trace trace;    /* of the whole team */
    bool converged;
    uint64_t rounds, start_rounds, bytes_sent;
    moment time;
};

void result_free(struct result *result);

/* By the graph's vertices and edges. */
struct solution {
    double *poses, *coordinates; /* COORDINATES_MAX for each vertex */
    bool *rejected;
    size_t rejected_count, components;
    double cost, chi2; /* of the edges that are not rejected; `cost` by the function in use */
};

/* Places each free component at its anchor. A pose that the result lacks keeps its input value. */
void solution_assemble(struct solution *solution, const struct graph *graph,
                       const struct result *result, const struct settings *settings);
void solution_free(struct solution *solution);

#endif
