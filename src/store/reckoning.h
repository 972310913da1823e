/* The best value that a robot has for any pose of the team, to show to users. */
#ifndef AMMPGO_STORE_RECKONING_H
#define AMMPGO_STORE_RECKONING_H

#include "store/archive.h"

enum basis {
    BASIS_NONE,     /* its owner has not told of it */
    BASIS_ESTIMATE, /* or, for an own pose, whatever the robot publishes */
    BASIS_ODOMETRY, /* from the nearest pose with an estimate, or else with a logged value */
};

/* Set `archive`, and leave the rest zeroed. The archive must not change meanwhile. */
struct reckoning {
    const struct archive *archive;
    bool *chained; /* for each pose of the atlas, once one needs it */
    double *poses;
    uint32_t *path;
};

/* `pose` is a position in the atlas. */
enum basis reckoning_pose(struct reckoning *reckoning, uint32_t pose, double *out);
void reckoning_free(struct reckoning *reckoning);

#endif
