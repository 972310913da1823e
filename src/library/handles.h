/* What the public functions share. */
#ifndef AMMPGO_LIBRARY_HANDLES_H
#define AMMPGO_LIBRARY_HANDLES_H

#include "graph/graph.h"

#include <ammpgo/ammpgo.h>

struct ammpgo_graph {
    struct graph graph;
    bool *rejected; /* by the last solve */
    size_t rejected_size;
};

/* AMMPGO_OK if `ok`; else hands the cause to the caller and returns its code. */
int conclude(bool ok, const struct error *cause, ammpgo_error *error);

/* Takes over the graph. Unless `ok`, frees it and returns NULL. */
ammpgo_graph *wrap_graph(bool ok, struct graph *graph, const struct error *cause,
                         ammpgo_error *error);

#endif
