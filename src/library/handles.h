/* What the public functions share. */
#ifndef AMMPGO_LIBRARY_HANDLES_H
#define AMMPGO_LIBRARY_HANDLES_H

#include "graph/graph.h"

#include <ammpgo/ammpgo.h>

struct positions {
    uint32_t *items;
    size_t count, capacity;
};

struct ammpgo_graph {
    struct graph graph;
    bool recorded;                                          /* it was read from a JRL file */
    struct positions poses, landmarks, edges, observations; /* in the graph's two arrays */
    bool *rejected;                                         /* by the last solve */
    size_t rejected_size;
    double *covariances; /* for each vertex, or NULL */
};

/* Must follow every change to the graph. */
void handle_changed(ammpgo_graph *handle);
void handle_sort(ammpgo_graph *handle);

/* Refuses an id that the graph already has in the other role. */
bool handle_check_role(const ammpgo_graph *handle, uint64_t id, bool landmark, struct error *error);

/* Checks the edge's numbers, and adds it. */
bool handle_add_edge(ammpgo_graph *handle, struct edge *edge, const double *information,
                     struct error *error);

bool handle_is_rejected(const ammpgo_graph *handle, const struct positions *list, size_t index);

/* AMMPGO_OK if `ok`; else hands the cause to the caller and returns its code. */
int conclude(bool ok, const struct error *cause, ammpgo_error *error);

/* Takes over the graph. Unless `ok`, frees it and returns NULL. */
ammpgo_graph *wrap_graph(bool ok, struct graph *graph, const struct error *cause,
                         ammpgo_error *error);

#endif
