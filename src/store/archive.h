/*
 * The logs of measurements that a robot holds: its own, and its copies of the others'. A log only
 * grows, and only its origin writes it, so any two copies differ in length alone.
 */
#ifndef AMMPGO_STORE_ARCHIVE_H
#define AMMPGO_STORE_ARCHIVE_H

#include "store/atlas.h"
#include "wire/records.h"

enum {
    LOG_SIZE_LIMIT = INT32_MAX,
    LOG_COUNT_LIMIT = 1 << 16,
};

struct archived_log {
    uint32_t origin;
    uint64_t generation;
    struct buffer records;
    bool own;       /* this run of this robot has written it */
    bool forgotten; /* what it tells of its origin is void, however long it turns out to be */
};

/* What new records mean for the estimates. */
struct effect {
    bool on_own;    /* they may have moved this robot's own optimum */
    bool on_absent; /* or that of a robot that is not here */
};

/* Tells the robots that are in the team from those that are not. */
struct attendance {
    bool (*is_here)(const void *context, uint32_t robot);
    const void *context;
};

/* What the team's last run made of edges whose copies have not come yet. */
struct early_verdicts {
    uint64_t run;
    struct idmap lengths;  /* a log's name -> how much of it the run had */
    struct idmap rejected; /* keys */
};

struct archive {
    struct ledger *ledger;
    struct atlas atlas;
    struct early_verdicts early;
    struct archived_log *logs;
    size_t log_count, log_capacity;
    struct idmap log_index;
    uint32_t live;          /* the log that this robot appends to */
    uint64_t copied;        /* bytes in the logs that are not `own` */
    uint64_t limit;         /* on those */
    bool full;              /* some records were turned away for that */
    bool awaiting;          /* a peer has more than this, or has yet to say how much it has */
    uint64_t additions;     /* grows whenever a log does */
    struct editions logged; /* those that follow from the logs */
    size_t editions_seen;   /* the raises in the ledger that have been compared with those */
    uint64_t retractions;   /* grows whenever something is removed, forgotten or added again */
};

void archive_free(struct archive *archive);

/* The position of a log, which is added empty if it is new. NONE if there are too many. */
uint32_t archive_log(struct archive *archive, uint32_t origin, uint64_t generation);

/* Adds an empty log that no name leads to yet, and returns its position. */
uint32_t archive_add_log(struct archive *archive, uint32_t origin, uint64_t generation);

/* Appends a record to the live log, and indexes it. */
void archive_put_own(struct archive *archive, const struct record *record);

/* Marks the logs that the ledger's editions have voided, and takes back what they tell. */
void archive_void_logs(struct archive *archive);

/*
 * Appends sound records to a copy, and gives the ledger those that touch this robot's poses. It
 * does nothing if they would pass the limit. It adds what they mean to `effect`.
 */
void archive_append(struct archive *archive, uint32_t log, struct bytes records,
                    const struct attendance *attendance, struct effect *effect);

/* Whether forgetting a robot takes this edge back. Others' sightings of its landmarks stay. */
static inline bool edge_is_of_robot(const struct ownership *ownership, const struct edge *edge,
                                    uint32_t robot)
{
    return ownership_find(ownership, edge->from) == robot ||
           (edge->kind != EDGE_LANDMARK && ownership_find(ownership, edge->to) == robot);
}

struct record archive_record(const struct archive *archive, struct shelf shelf);

/* Gives estimates to the poses that follow by the edges from `first` on. */
void archive_extend_estimates(struct archive *archive, size_t first);

/* The robot that owns a pose of the atlas, or NONE. */
static inline uint32_t archive_owner(const struct archive *archive, size_t pose)
{
    return ownership_find(&archive->ledger->ownership, archive->atlas.poses[pose].id);
}

/* Whether a pose is known, and its owner is not here. */
static inline bool archive_is_absent(const struct archive *archive, size_t pose,
                                     const struct attendance *attendance)
{
    uint32_t owner = archive->atlas.poses[pose].known ? archive_owner(archive, pose) : NONE;
    return owner != NONE && !attendance->is_here(attendance->context, owner);
}

#endif
