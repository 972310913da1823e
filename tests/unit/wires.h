/* Robots that have only their peers, and links that hand each body to the test in order. */
#ifndef AMMPGO_TESTS_WIRES_H
#define AMMPGO_TESTS_WIRES_H

#include "support.h"
#include "team/peers.h"

enum { WIRES_MOST = 12 };

struct wires {
    size_t count;
    struct random random;
    struct peers peers[WIRES_MOST];
    struct buffer queues[WIRES_MOST][WIRES_MOST]; /* by sender and receiver; each after its size */
    struct buffer body;
    struct decoder decoder;
    size_t delivered;
};

struct delivery {
    uint32_t from, to;
    enum body_kind kind;
    struct reader body; /* from after the kind; it lasts until the next delivery */
};

/* Every robot lists all the others, and every link is lost. */
struct wires *wires_new(size_t count, uint64_t seed);
void wires_free(struct wires *wires);

/* Makes a link live or lost at both ends, and forgets what was under way on it. */
void wires_set_link(struct wires *wires, uint32_t a, uint32_t b, bool live);
bool wires_is_live(const struct wires *wires, uint32_t a, uint32_t b);

/* Makes a random spanning tree live, and each other link with this probability. */
void wires_connect(struct wires *wires, double probability);

/* The fewest live links from `from` to each robot, or NONE. */
void wires_distances(const struct wires *wires, uint32_t from, uint32_t *distances);

/* Takes the oldest body of a random link. False if none is under way. */
bool wires_deliver(struct wires *wires, struct delivery *delivery);

#endif
