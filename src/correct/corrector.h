/*
 * Corrects a robot's map for each new closure, its own or a copied one, with no word to the team.
 * The team's next run replaces the corrections, and those for later closures are then made again.
 */
#ifndef AMMPGO_CORRECT_CORRECTOR_H
#define AMMPGO_CORRECT_CORRECTOR_H

#include "correct/correction.h"

enum { STREAKS = 16 };

/* Doubted closures, each of which agrees with the one before. A bent map makes distant ones differ.
 */
struct streak {
    uint32_t last, length;
};

struct corrector {
    struct mesh mesh;
    struct rules rules;
    size_t next;              /* the first edge of the atlas that has not been looked at */
    size_t tied;              /* and the first that the mesh's ties may not go by */
    size_t counted, backlog;  /* the closures from `next` up to `counted` */
    struct edge_list waiting; /* closures to poses that are not known yet */
    size_t waiting_since;     /* the atlas's edges at the last look at those */
    struct edge_list doubted; /* closures that were rejected here, and that no run has weighed */
    uint64_t retractions;     /* of the archive, as the ties have them */
    bool unjudged;            /* some closure has been left to the next run */
    bool rewound;             /* since the ties were made */
    struct streak streaks[STREAKS]; /* that end in the newest doubts */
    uint64_t verdicts;              /* a bit for each of the newest closures, set if it failed */
    bool soft;                      /* so many have failed that corrections are soft ones */
    uint32_t unsettled;             /* the closure around which those are to go on, or NONE */
    uint64_t corrections, doubts;
};

/* What some corrections have come to. */
struct harvest {
    bool changed;   /* poses or verdicts */
    bool needs_run; /* some closure is more than a correction can take in */
    bool disputed;  /* rejected closures agree with each other, so all must be weighed anew */
    size_t work;    /* poses that were factored */
};

void corrector_init(struct corrector *corrector, struct archive *archive);
void corrector_free(struct corrector *corrector);

/* `reading` is the team's. `probability` is 0 unless it is robust. */
void corrector_set_rules(struct corrector *corrector, uint32_t reading, double probability);

/* A run has replaced the estimates, and knew at least of the atlas's first `edges`. */
void corrector_rewind(struct corrector *corrector, size_t edges, bool weighed_all);

/* The closures that wait for a correction. It passes over odometry. */
size_t corrector_backlog(struct corrector *corrector);

/* Makes corrections until it has done about this much work, and adds to the harvest. */
void corrector_step(struct corrector *corrector, size_t work, struct harvest *harvest);

/* Makes the next run weigh the doubted closures, from a new start if they still do not fit. */
void corrector_submit_doubts(struct corrector *corrector);

#endif
