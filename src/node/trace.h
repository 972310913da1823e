/* The rounds that a robot, or a whole team, has been through. A zeroed trace is empty. */
#ifndef AMMPGO_NODE_TRACE_H
#define AMMPGO_NODE_TRACE_H

#include "node/node.h"

struct trace {
    struct trace_row *rows; /* by rising round */
    size_t count, capacity;
};

/* A row replaces those of its own and later rounds. */
void trace_add(struct trace *trace, const struct trace_row *row);

/* Forgets the oldest rows once there are twice `kept`. */
void trace_trim(struct trace *trace, size_t kept);

/* Sums the robots' traces. A robot that missed a round counts with its row before it. */
struct trace trace_merge(const struct trace *traces, size_t count);

/* As a vector with five doubles to a row: round, cost, credit, seconds, bytes. */
void trace_pack(const struct trace *trace, struct buffer *out);
bool trace_unpack(struct trace *trace, struct reader *reader);
void trace_free(struct trace *trace);

#endif
