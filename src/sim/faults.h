/* What goes wrong in a simulation. */
#ifndef AMMPGO_SIM_FAULTS_H
#define AMMPGO_SIM_FAULTS_H

#include "formats/contacts.h"
#include "node/settings.h"

enum fault_kind {
    FAULT_CUT,   /* messages between two groups are lost */
    FAULT_CRASH, /* robots are off, and then restart from their last snapshot */
    FAULT_WIPE,  /* the same, but the snapshot is gone */
    FAULT_SLOW,  /* robots take `amount` seconds over each message */
    FAULT_CLOCK, /* robots' clocks are `amount` seconds off, and run `drift` too fast */
};

/* Robots from `first` to `last`. */
struct robot_span {
    uint32_t first, last;
};

struct fault {
    enum fault_kind kind;
    struct robot_span robots, others; /* `others` only for a cut */
    bool one_way;                     /* a cut that loses only messages from `robots` to `others` */
    moment from, until;               /* `until` may be NEVER */
    double amount, drift;
};

struct faults {
    uint64_t seed;
    moment delay, jitter; /* one way; the delay varies evenly by up to the jitter either way */
    double loss, duplication, reordering; /* fractions of the messages */
    double bandwidth;                     /* bytes a second for each robot; 0 for no limit */
    moment task_time;       /* each task takes up to this long, while the robot goes on talking */
    uint64_t first_release; /* a bit for each of the first robots, set if it has no features */
    bool by_contacts;       /* two robots can talk only during their `contacts` */
    struct contacts contacts;
    struct fault *list;
    size_t count, capacity;
};

static inline bool span_has(struct robot_span span, uint32_t robot)
{
    return robot >= span.first && robot <= span.last;
}

static inline bool fault_is_on(const struct fault *fault, uint32_t robot, moment now)
{
    return span_has(fault->robots, robot) && now >= fault->from && now < fault->until;
}

/* Adds a fault from an option's value, as docs/faults.md describes them. */
bool faults_parse(struct faults *faults, enum fault_kind kind, const char *text,
                  struct error *error);

/* Refuses a fault that names a robot outside the team. */
bool faults_check(const struct faults *faults, size_t robots, struct error *error);

bool faults_cut(const struct faults *faults, uint32_t from, uint32_t to, moment now);

/* Adds the times at which two robots are both on, and can talk both ways. */
void faults_meetings(const struct faults *faults, size_t robots, struct contacts *meetings);

/* Whether contacts, a cut or a crash ever keep robots from talking. */
bool faults_separate(const struct faults *faults);

/* The time from which nothing changes any more. */
moment faults_settled(const struct faults *faults);

/* Whether some robots may end up apart: by contacts, or a cut or a crash that lasts for ever. */
bool faults_permanent(const struct faults *faults);
void faults_free(struct faults *faults);

#endif
