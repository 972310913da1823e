/* The types of g2o and TORO record, and how the numbers of each make an edge. */
#ifndef AMMPGO_FORMATS_RECORDS_H
#define AMMPGO_FORMATS_RECORDS_H

#include "graph/graph.h"

enum record_role {
    RECORD_EDGE,
    RECORD_POSE,
    RECORD_LANDMARK,
    RECORD_OFFSET, /* a sensor's pose on the robot */
    RECORD_SWITCH, /* says nothing that an ordinary closure does not */
};

/* What the number after the ids names. */
enum record_extra {
    EXTRA_NONE,
    EXTRA_OFFSET,
    EXTRA_UNUSED_OFFSET,
    EXTRA_SWITCH,
};

/* A line holds the tag, the ids, the extra number, the values, and an upper triangle. */
struct record {
    const char *tag;
    size_t dim, ids, values, rows;
    enum record_role role;
    enum edge_kind kind;
    enum record_extra extra;
    bool toro;
    bool of_landmark; /* a prior that can only be on a landmark */
};

/* Ended by one with no tag. */
extern const struct record records[];

const struct record *record_find(const char *tag);

/* NULL if that dimension has no such kind of edge. */
const struct record *record_for_kind(size_t dim, int kind);

/* The record that holds this edge of the graph exactly. */
const struct record *record_for_edge(const struct graph *graph, const struct edge *edge);

static inline size_t record_triangle(const struct record *record)
{
    return record->rows * (record->rows + 1) / 2;
}

/*
 * From a record's values and triangle to the edge's kind, `measured` and `lever` and a whole
 * information matrix, and back. The way there refuses a direction of no length.
 */
bool record_to_edge(const struct record *record, const double *numbers, struct edge *edge,
                    double *information, struct error *error);
void record_from_edge(const struct record *record, const struct edge *edge,
                      const double *information, double *numbers);

#endif
