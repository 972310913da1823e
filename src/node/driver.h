/* Wires a run to the team: feeds it shares, reports and verdicts, and sends what it writes. */
#ifndef AMMPGO_NODE_DRIVER_H
#define AMMPGO_NODE_DRIVER_H

#include "node/books.h"
#include "node/io.h"
#include "node/settings.h"
#include "stages/run.h"
#include "team/team.h"

/* The current run as of its last task. Unlike the run, this may be read at any time. */
struct summary {
    bool started;         /* the run has made a new start, and so weighed every closure anew */
    enum outcome outcome; /* OUTCOME_GOING until the run has ended */
    bool published, holding, robust;
    uint32_t missing;
    double gap, probability;
    enum method method;
};

struct driver {
    struct team *team;
    const struct settings *settings;
    const struct node_io *io;

    struct run *run;
    uint64_t serial;     /* of the team's revision that the run is for */
    enum task computing; /* the task that is out; TASK_NONE if there is none */
    struct books books;
    struct blocks blocks; /* between runs: the last one's, with their factors */
    struct summary summary;
    enum cost_function cost_function; /* of the last run */
    double team_cost;                 /* as last heard, in any run */
    uint64_t cost_serial;             /* of that run */
    bool stale;                       /* a new revision is to follow as soon as it can */
    double cpu_spent, task_cpu;       /* in seconds: on all runs, and on the task that is out */
};

/* The three must outlive the driver. */
void driver_init(struct driver *driver, struct team *team, const struct settings *settings,
                 const struct node_io *io);
void driver_free(struct driver *driver);

static inline bool driver_is_computing(const struct driver *driver)
{
    return driver->computing != TASK_NONE;
}

/* Begins the one run for the team's agreed revision. Returns whether it lacks some edges already.
 */
bool driver_begin(struct driver *driver, bool judged);

/* The run's revision is over. It keeps what it has found, and goes as soon as no task is out. */
void driver_abandon(struct driver *driver);

/* Does the next task, if its input has come. False if there is none, or if it was deferred. */
bool driver_step(struct driver *driver);

/* The two halves of a deferred task. The first touches only the run, so any thread may call it. */
void driver_compute(struct driver *driver);
void driver_finish(struct driver *driver);

#endif
