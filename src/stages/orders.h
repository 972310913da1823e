/* What the root orders at the end of the survey, and the settings that it goes by. */
#ifndef AMMPGO_STAGES_ORDERS_H
#define AMMPGO_STAGES_ORDERS_H

#include "solver/amm.h"

/* The numbers are part of the wire protocol. */
enum start {
    START_FAST = 0,  /* the chordal start with the team step */
    START_PLAIN = 1, /* the paper's AMM-Chordal */
    START_DEFAULT,   /* fast for METHOD_TEAM and plain for the paper's methods */
};

/* Only the root's count. node/settings.h explains them. */
struct solver_settings {
    bool judged; /* corrections have taken in or rejected every closure that the root knows of */
    enum method method;
    enum start start;
    bool from_vertices, robust, exact_rounds;
    bool lowest_anchors; /* whatever frames the pieces are in, as a team with stand-ins needs */
    double tolerance, probability;
    uint64_t rounds;
};

struct orders {
    bool fresh;         /* run a start */
    bool weigh;         /* else look at the new edges before going on */
    bool changed;       /* the poses may move: they are fresh, or some edge is new to them */
    bool robust;        /* reject false loop closures */
    double threshold;   /* on the residual of a closure that measures a whole pose, if so */
    double probability; /* that a true one stays under it; 0 from a root of release 1.0.0 */
    bool affine;        /* a start must go by positions too, since some edges measure no rotation */
    enum start start;
    enum method method;
    bool holding;     /* some robot holds a silent link, so the team runs neighbour rounds only */
    bool relay;       /* shares go by way of the root */
    uint32_t missing; /* a robot that some member lacks, or NONE */
    uint64_t round, last_round;
    size_t segments; /* the most for each robot */
};

#endif
