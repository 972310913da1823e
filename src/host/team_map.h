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
    size_t stale;   /* poses whose estimates are from another solve than this robot's own */
    size_t waiting; /* edges that are left out, since one of their poses is unknown */
};

/* Why a robot's copies may lack some of the team's measurements. */
struct shortfall {
    bool full, under_way;
};

/* Gives the team a short while to pass its copies and estimates round. */
bool team_map_await(struct remote *remote, struct shortfall *shortfall, struct error *error);

/* `map` must be freed after a failure too. */
bool team_map_fetch(struct remote *remote, bool with_edges, struct team_map *map,
                    struct error *error);
void team_map_free(struct team_map *map);

#endif
