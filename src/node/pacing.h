/*
 * Decides when the team runs. A new closure gets a correction at once. The run that polishes it
 * follows when that is cheap, when no more have come for a while, or when a client waits for it.
 * Any run waits while a budget is spent.
 */
#ifndef AMMPGO_NODE_PACING_H
#define AMMPGO_NODE_PACING_H

#include "correct/corrector.h"
#include "node/budget.h"
#include "node/driver.h"

struct pacing {
    struct driver *driver;
    struct corrector corrector;
    struct budget budget;
    bool corrects; /* the last run has left estimates of the whole team to correct */
    bool pending;  /* the estimates are not the optimum of all that this robot has */
    bool urgent;   /* and a correction will not do */
    bool awaited;  /* or a client waits for that optimum */
    bool disputed; /* the doubted closures should be weighed as soon as that is cheap */
    moment rested; /* when the next soft correction may be made */
    moment last_news;
    moment last_growth; /* of the atlas, if only by odometry */
    size_t grown_to;

    uint64_t revision;  /* the serial of the team's last */
    size_t edges;       /* in the atlas when that began */
    uint64_t replacing; /* the serial of a run that is replacing the estimates, or 0 */
    size_t replacing_edges;
    moment replacing_since;
    moment replacing_until; /* when to give up on the team-mates' results; NEVER while it runs */
    bool weighed_all;       /* by that run */
    moment undisturbed;     /* until then, team-mates may still be taking in its results */
    uint64_t replaced;      /* the last such run */
    double cpu_charged;
    uint64_t bytes_charged;
    moment deadline; /* for the next call of pacing_advance */
};

/* The driver must outlive it. */
void pacing_init(struct pacing *pacing, struct driver *driver);
void pacing_free(struct pacing *pacing);

/* This robot has learnt something that may move its optimum. */
void pacing_note_news(struct pacing *pacing, bool urgent);

/* A run has begun. It may already lack some edges. */
void pacing_note_run(struct pacing *pacing, bool lacking);

/*
 * Keeps the accounts, and marks the driver stale if a run is due. `shared` says that this robot has
 * sent the last run's results, and has all the others'.
 */
void pacing_advance(struct pacing *pacing, bool shared);

/* Makes some of the corrections that are due. It may take some milliseconds. */
void pacing_correct(struct pacing *pacing);

/* Whether the team is robust, and corrections have taken in or rejected every known closure. */
bool pacing_has_judged(struct pacing *pacing);

/* Whether this robot can take part in a new run. */
bool pacing_allows_run(struct pacing *pacing);

/* The resource whose budget keeps a run from beginning, or RESOURCE_NONE. */
enum resource pacing_shortage(const struct pacing *pacing);

/* Whether a run is owed. */
static inline bool pacing_is_behind(const struct pacing *pacing)
{
    return pacing->pending || pacing->corrector.doubted.count;
}

#endif
