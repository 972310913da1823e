#include "sim/events.h"

#include "base/memory.h"

static bool earlier(const struct event *a, const struct event *b)
{
    return a->time != b->time ? a->time < b->time : a->order < b->order;
}

void events_push(struct events *events, struct event event)
{
    size_t at = events->count++;
    RESERVE(events->heap, events->capacity, events->count);
    event.order = events->pushed++;
    for (; at && earlier(&event, &events->heap[(at - 1) / 2]); at = (at - 1) / 2)
        events->heap[at] = events->heap[(at - 1) / 2];
    events->heap[at] = event;
}

struct event events_pop(struct events *events)
{
    struct event first = events->heap[0], last = events->heap[--events->count];
    size_t at = 0;
    for (size_t child = 1; child < events->count; at = child, child = 2 * child + 1) {
        child +=
            child + 1 < events->count && earlier(&events->heap[child + 1], &events->heap[child]);
        if (!earlier(&events->heap[child], &last))
            break;
        events->heap[at] = events->heap[child];
    }
    events->heap[at] = last;
    return first;
}

void events_free(struct events *events)
{
    for (size_t k = 0; k < events->count; k++)
        free(events->heap[k].data);
    free(events->heap);
    *events = (struct events){0};
}
