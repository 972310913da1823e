/*
 * Finds out who is here, by the echo algorithm with extinction. Any change of a link begins a new
 * epoch: waves flood the live links, the lowest robot's wave puts out the others, and echoes return
 * the team's links to that robot, the root. The caller sends what these functions say is due.
 */
#ifndef AMMPGO_TEAM_ELECTION_H
#define AMMPGO_TEAM_ELECTION_H

#include "team/peers.h"

enum election_state {
    ELECTION_UNANNOUNCED, /* no peer has been sent this epoch */
    ELECTION_SPREADING,   /* waves are out, and some waves or echoes have still to come */
    ELECTION_ECHOED,      /* this robot's part is done */
};

struct election {
    struct epoch epoch;
    enum election_state state;
    uint32_t parent; /* where the wave came from; NONE at the root */

    /* The echoes so far. */
    struct buffer links, roster;
    uint32_t features;
    bool routed;
};

void election_init(struct election *election, struct peers *peers);
void election_free(struct election *election);

bool epoch_equal(struct epoch a, struct epoch b);

/* Something has changed: leaves the current epoch, unless nobody has heard of it yet. */
void election_restart(struct election *election, struct peers *peers);

/* Whether the peer's messages belong to the current epoch. */
bool election_includes(const struct election *election, const struct peer *peer);

/* A wave must be checked before it is taken. */
bool election_expects_wave(const struct election *election, const struct peer *peer,
                           const struct wave *wave);
void election_take_wave(struct election *election, struct peers *peers, struct peer *peer,
                        const struct wave *wave);

/* False if it is out of turn. */
bool election_take_echo(struct election *election, struct peer *peer, const struct echo *echo);

/* Whether this robot should keep quiet for now, so that a team that starts together needs one wave.
 */
bool election_holds_back(const struct election *election, const struct peers *peers);

/* Whether the peer is due a wave. If so, fills in all but the offer, and counts it as sent. */
bool election_next_wave(struct election *election, struct peer *peer, struct wave *wave);

bool election_echo_is_due(const struct election *election, const struct peers *peers);

/* Adds this robot's links, roster and flag, and counts the echo as sent. The root plans from it. */
struct echo election_make_echo(struct election *election, const struct peers *peers,
                               struct bytes roster, bool routed);

#endif
