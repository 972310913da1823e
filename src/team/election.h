/*
 * Forms the team. Any change starts a new epoch: a wave floods the live links, the lowest robot's
 * wave puts out the others, echoes return the team's links to it, and it sends down a plan with the
 * shallowest spanning tree.
 */
#ifndef AMMPGO_TEAM_ELECTION_H
#define AMMPGO_TEAM_ELECTION_H

#include "wire/codec.h"

struct node;
struct peer;

struct epoch {
    uint64_t number; /* 0 for none */
    uint32_t root;
    uint64_t nonce; /* the root's incarnation */
};

struct election {
    struct epoch epoch;
    struct peer *parent; /* where the wave came from; NULL at the root */
    bool announced;      /* some peer has been sent this epoch */
    bool echoed, planned;
    unsigned hurried;    /* epochs begun for handed-over edges since the last plan */
    struct buffer links; /* echoed so far: pairs of u32, a robot and one of its live peers */
};

void election_init(struct node *node);
void election_free(struct node *node);

/* Something has changed: leaves the current epoch, unless nobody has heard of it yet. */
void election_restart(struct node *node);

/* Sends the waves, the echo or the plan, as far as they are due. */
void election_advance(struct node *node);

/* Whether the peer's messages belong to the current epoch. */
bool election_includes(const struct node *node, const struct peer *peer);

/* Each returns false if the body is malformed or out of turn. */
bool election_take_wave(struct node *node, struct peer *peer, struct reader *body);
bool election_take_echo(struct node *node, struct peer *peer, struct reader *body);

#endif
