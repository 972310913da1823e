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

bool target_fetch_map(struct remote *remote, bool with_edges, struct team_map *map,
                      struct error *error)
{
    if (!team_map_await(remote, error) || !team_map_fetch(remote, with_edges, map, error))
        return false;
    if (map->guessed)
        fprintf(stderr,
                "ammpgo: warning: this robot has no estimate for %zu poses of others, so they are "
                "where their odometry puts them\n",
                map->guessed);
    return true;
}
