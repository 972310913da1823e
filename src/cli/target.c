#include "cli/target.h"

#include "host/locate.h"

#include <stdio.h>

struct option_spec target_option(const char **path)
{
    *path = getenv("AMMPGO_CONFIG");
    return (struct option_spec){OPTION_TEXT, "config",
                                "FILE",      "the daemon's configuration (default $AMMPGO_CONFIG)",
                                path,        .letter = 'c'};
}

bool target_parse(struct remote *remote, struct usage *usage, int argc, char **argv,
                  struct error *error)
{
    const char *const *path = usage->options[0].target;
    if (!usage_parse(usage, argc, argv, error))
        return false;
    if (!*path)
        return usage_refuse(usage, error, "the daemon's configuration is needed: -c FILE");
    struct error mistake = {0};
    if (!locate_daemon(&remote->config, *path, &mistake, error))
        return false;
    if (mistake.kind)
        fprintf(stderr, "ammpgo: warning: %s\n", mistake.text);
    return true;
}

static void warn_of_unseen_robots(const struct team_map *map, struct warnings *warnings)
{
    bool *unseen = NEW(bool, ROBOT_LIMIT);
    uint32_t *robots = NEW(uint32_t, map->ownership.count);
    size_t count = 0;
    for (size_t k = 0; k < map->ownership.count; k++)
        if (map->ownership.ranges[k].robot < ROBOT_LIMIT)
            unseen[map->ownership.ranges[k].robot] = true;
    for (size_t i = 0; i < map->graph.vertex_count; i++) {
        uint32_t owner = ownership_find(&map->ownership, map->graph.vertices[i].id);
        if (owner < ROBOT_LIMIT)
            unseen[owner] = false;
    }
    for (uint32_t robot = 0; robot < ROBOT_LIMIT; robot++)
        if (unseen[robot])
            robots[count++] = robot;
    char *names = name_robots(robots, count);
    if (count)
        warnings_add(warnings, "this robot knows of no pose of %s", names);
    free(names);
    free(robots);
    free(unseen);
}

bool target_fetch_map(struct remote *remote, bool with_edges, struct team_map *map,
                      struct warnings *warnings, struct error *error)
{
    struct shortfall shortfall;
    if (!team_map_await(remote, &shortfall, error) ||
        !team_map_fetch(remote, with_edges, map, error))
        return false;
    if (shortfall.full)
        warnings_add(warnings,
                     "the map is incomplete, since this robot's copies have reached their "
                     "limit; see 'copies_limit'");
    if (shortfall.under_way)
        warnings_add(warnings,
                     "copies or estimates are still on their way, so the map may be incomplete");
    warn_of_unseen_robots(map, warnings);
    if (map->guessed)
        warnings_add(warnings,
                     "this robot has no estimate for %zu poses of others, so they are "
                     "where their odometry puts them",
                     map->guessed);
    if (map->stale)
        warnings_add(warnings,
                     "the estimates for %zu poses of others are from an earlier solve than this "
                     "robot's own, and may not fit them; see 'ammpgo status'",
                     map->stale);
    return true;
}

struct option_spec retry_option(double *timeout)
{
    return (struct option_spec){
        OPTION_REAL,
        "timeout",
        "S",
        "give up after this long, and keep trying till then\n(default: one try, of up to 30 s)",
        timeout,
        0,
        1e9};
}
