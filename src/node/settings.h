/* What a user can choose about a node. The team follows its root's solver settings. */
#ifndef AMMPGO_NODE_SETTINGS_H
#define AMMPGO_NODE_SETTINGS_H

#include "base/moment.h"
#include "graph/measurement.h"
#include "stages/orders.h"
#include "wire/envelope.h"

#define ROUNDS_LIMIT UINT64_C(1000000000000)
#define COPIES_LIMIT_MOST (UINT64_C(512) << 20) /* so that a snapshot stays under its own limit */
#define TOLERANCE_LEAST 1e-14
#define PROBABILITY_LEAST 0.01
#define PROBABILITY_MOST 0.999999999999
#define TRAFFIC_BUDGET_MOST 1e12
#define TIMEOUT_LEAST 0.01
#define TIMEOUT_MOST 1e6

struct settings {
    char team[TEAM_NAME_LIMIT + 1];
    enum cost_function cost;
    enum rotation_information rotation_information;
    enum method method;
    enum start start;
    bool from_vertices;    /* begin at the graph's vertices instead of running a start */
    double origin[3];      /* is taken off those vertices while solving, to keep their digits */
    double tolerance;      /* of the cost, relative to its limit */
    bool robust;           /* reject false loop closures */
    double probability;    /* that a true one is kept */
    uint64_t rounds;       /* give up after this many since the last change */
    bool exact_rounds;     /* or run exactly that many in all, converged or not */
    moment silent_after;   /* at least; a slow or shaky link gets longer */
    moment lost_after;     /* counted from falling silent */
    moment start_wait;     /* for a peer that has never been heard */
    double traffic_budget; /* bytes a second for runs; 0 for no limit */
    double cpu_budget;     /* the share of a core for solving; likewise */
    moment burst;          /* for how long each can be saved up */
    uint64_t copies_limit; /* in bytes of the copied logs */
    bool copies;           /* keep and pass on team-mates' measurements */
    bool debug;            /* log each change of phase and stage */
};

struct settings settings_defaults(void);

/* Names by number, ended by NULL. */
extern const char *const method_names[];
extern const char *const start_names[];

/* The position of `name` in such a list, or -1. */
int name_index(const char *const *names, const char *name);

#endif
