/* The simulator's queue of future events. A zeroed queue is empty. */
#ifndef AMMPGO_SIM_EVENTS_H
#define AMMPGO_SIM_EVENTS_H

#include "node/settings.h"

enum event_kind {
    EVENT_MESSAGE,
    EVENT_WAKE,
    EVENT_COMPUTED, /* a robot has finished a task */
    EVENT_POWER,    /* a robot may have to crash or start */
    EVENT_BATCH,    /* the mission's next measurements are due */
};

struct event {
    moment time;
    uint64_t order; /* breaks ties, so that runs repeat exactly */
    enum event_kind kind;
    uint32_t robot, sender;
    char *data; /* a message, owned by the event */
    size_t size;
};

struct events {
    struct event *heap;
    size_t count, capacity;
    uint64_t pushed;
};

void events_push(struct events *events, struct event event);

/* The queue must not be empty. */
struct event events_pop(struct events *events);
void events_free(struct events *events);

#endif
