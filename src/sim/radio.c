#include "sim/radio.h"

struct route {
    struct waypoint {
        moment time;
        const double *position;
    } * points;
    size_t count, capacity;
    size_t passed; /* the last point that is not in the future, or the first */
    double position[3];
};

static struct route *find_routes(const struct script *script, size_t robots,
                                 const struct graph *places)
{
    struct route *routes = NEW(struct route, robots);
    for (const struct cue *cue = script->cues; cue < script->cues + script->count; cue++) {
        if (cue->vertex == NONE || script->graph->vertices[cue->vertex].landmark)
            continue;
        struct route *route = &routes[cue->robot];
        uint32_t at = graph_find(places, script->graph->vertices[cue->vertex].id);
        if (at != NONE)
            *APPEND(route->points, route->count, route->capacity) =
                (struct waypoint){cue->time, places->vertices[at].value};
    }
    return routes;
}

static void move(struct route *route, size_t dim, moment now)
{
    while (route->passed + 1 < route->count && route->points[route->passed + 1].time <= now)
        route->passed++;
    const struct waypoint *last = &route->points[route->passed], *next = last + 1;
    copy_doubles(route->position, last->position, dim);
    if (route->passed + 1 == route->count || now < last->time)
        return;
    double part = (double)(now - last->time) / (double)(next->time - last->time);
    for (size_t k = 0; k < dim; k++)
        route->position[k] += part * (next->position[k] - last->position[k]);
}

void radio_contacts(const struct script *script, size_t robots, const struct graph *places,
                    double range, moment end, struct contacts *contacts)
{
    size_t dim = script->graph->dim;
    struct route *routes = find_routes(script, robots, places);
    for (moment now = 0; now < end; now += SECOND)
        for (uint32_t a = 0; a < robots; a++) {
            if (!routes[a].count)
                continue;
            move(&routes[a], dim, now);
            for (uint32_t b = 0; b < a; b++)
                if (routes[b].count &&
                    distance_squared(dim, routes[a].position, routes[b].position) < range * range)
                    contacts_add(contacts, a, b, now, now + SECOND);
        }
    for (size_t k = 0; k < robots; k++)
        free(routes[k].points);
    free(routes);
}
