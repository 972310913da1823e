/*
 * The team's graph as one robot knows it, in a form to draw from: its ledger and its atlas under
 * one numbering of the vertices, with the ledger's first.
 */
#ifndef AMMPGO_DAEMON_CHART_H
#define AMMPGO_DAEMON_CHART_H

#include "store/reckoning.h"

struct chart_vertex {
    uint64_t id;
    uint32_t robot;   /* NONE if it has no place on the chart */
    uint32_t earlier; /* its robot's latest earlier pose that an edge joins it to, or NONE */
    bool landmark;
};

struct chart_edge {
    uint32_t from, to; /* NONE for an end that has no place on the chart */
    uint32_t source;   /* position among the ledger's entries, and after them the atlas's edges */
    bool prior, sighting, rejected;
};

struct chart {
    const struct ledger *ledger;
    struct reckoning reckoning;
    struct chart_vertex *vertices;
    size_t vertex_count;
    struct chart_edge *edges;
    size_t edge_count;
};

/* With no archive it has only the robot's own part. Neither may change while it is in use. */
void chart_init(struct chart *chart, const struct ledger *ledger, const struct archive *archive);
void chart_free(struct chart *chart);

void chart_pose(struct chart *chart, uint32_t vertex, double *out);
struct edge_record chart_record(const struct chart *chart, const struct chart_edge *edge);

#endif
