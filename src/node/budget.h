/*
 * What a robot may spend on solving. Each resource has token buckets. The hard one is the user's
 * budget. The thrifty ones are small parts of that, and say when to begin a run that could wait.
 */
#ifndef AMMPGO_NODE_BUDGET_H
#define AMMPGO_NODE_BUDGET_H

#include "node/settings.h"

enum resource {
    RESOURCE_TRAFFIC, /* in bytes */
    RESOURCE_CPU,     /* in seconds */
    RESOURCE_NONE,
};

/* By number, ended by NULL. */
extern const char *const resource_names[];

/* The runs that could wait. */
enum luxury {
    LUXURY_WEIGHING, /* of all closures anew, since rejected ones agree with each other */
    LUXURY_POLISH,   /* of what corrections have nearly done */
    LUXURIES,
};

struct bucket {
    double rate, depth; /* no rate means no limit */
    double drawn;       /* how far it is from full */
};

struct budget {
    struct account {
        struct bucket hard, thrifty[LUXURIES];
        double run_cost; /* of the last runs, with more weight on a dear one */
        double this_run; /* so far */
    } accounts[RESOURCE_NONE];
    double burst; /* in seconds */
    moment now;
    bool free; /* nothing is drawn during a cold start */
};

void budget_init(struct budget *budget, const struct settings *settings);

/* Refills the buckets. A graph of more edges has deeper ones, since a single run costs more. */
void budget_advance(struct budget *budget, moment now, size_t edges);

/* What is spent for a run is drawn from all its buckets. */
void budget_charge(struct budget *budget, enum resource resource, double amount, bool for_run);

void budget_note_run(struct budget *budget);

/* When the resource is out of debt, and when such a run can be afforded. */
moment budget_ready(const struct budget *budget, enum resource resource);
moment budget_affords(const struct budget *budget, enum luxury luxury);

/* What the next run is likely to cost. */
double budget_run_cost(const struct budget *budget, enum resource resource);

#endif
