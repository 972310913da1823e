/* What a recorded mission holds besides its graph. The solver never sees any of it. */
#ifndef AMMPGO_FORMATS_RECORDING_H
#define AMMPGO_FORMATS_RECORDING_H

#include "graph/graph.h"

/* How an edge came to the team. Of an edge that two robots were given, the earlier comes first. */
struct delivery {
    uint64_t stamp;             /* nanoseconds */
    unsigned char robot;        /* the key letter of the robot that was given it */
    bool suspect;               /* labelled as possibly false */
    bool outlier;               /* labelled as false */
    unsigned char second_robot; /* or 0 */
    uint64_t second_stamp;
};

/* Starts zeroed. */
struct recording {
    bool present;
    struct delivery *deliveries; /* one for each edge of the graph */
    struct graph truth;          /* as vertices, sorted; it may be empty */
};

void recording_free(struct recording *recording);

#endif
