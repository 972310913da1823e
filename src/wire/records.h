/*
 * The records of a robot's log, which it stores and passes on as they are. Each begins with its
 * kind and size, so a robot can carry kinds from a later release.
 */
#ifndef AMMPGO_WIRE_RECORDS_H
#define AMMPGO_WIRE_RECORDS_H

#include "wire/amendments.h"
#include "wire/edges.h"

enum record_kind {
    RECORD_OWNS = 1, /* a range of ids that the log's origin owns */
    RECORD_POSE = 2, /* one of its poses, with the value at which it places a component */
    RECORD_EDGE = 3,
    RECORD_AMENDMENTS = 4,
    RECORD_TIME = 5, /* of one of its poses */
};

/* With its head. */
enum { RECORD_SIZE_MOST = 4096 };

struct record {
    enum record_kind kind; /* or one that this release does not know */
    uint64_t first, last;  /* RECORD_OWNS */
    struct vertex vertex;  /* RECORD_POSE, RECORD_TIME */
    uint32_t edition;      /* of a pose record; the highest counts */
    struct edge_record edge;
    struct bytes amendments;
};

void record_put(struct buffer *log, size_t dim, const struct record *record);

/* Takes a record from the front of a log. False if it is cut short or unsound. */
bool record_take(struct bytes *log, size_t dim, struct record *record);

/* Whether these bytes are whole, sound records. */
bool records_check(size_t dim, struct bytes records);

/* The size of the first record of a log that is known to be sound. */
size_t record_size(struct bytes log);

#endif
