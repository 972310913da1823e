/* The team's map, put together from the pages that one robot's daemon gives. */
#ifndef AMMPGO_HOST_TEAM_MAP_H
#define AMMPGO_HOST_TEAM_MAP_H

#include "host/remote.h"

/* Starts zeroed. */
struct team_map {
    struct graph graph;    /* sorted, with the estimates as its vertices */
    struct idmap rejected; /* keys as in struct result */
    struct ownership ownership;
    size_t guessed; /* poses that have no estimate, and are where odometry puts them */
    size_t waiting; /* edges that are left out, since one of their poses is unknown */
};

/* Gives a team that has just converged a few seconds to pass its estimates round. */
bool team_map_await(struct remote *remote, struct error *error);

/* `map` must be freed after a failure too. */
bool team_map_fetch(struct remote *remote, bool with_edges, struct team_map *map,
                    struct error *error);
void team_map_free(struct team_map *map);

#endif
