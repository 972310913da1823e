/* The -c option of the subcommands that talk to a daemon. */
#ifndef AMMPGO_CLI_TARGET_H
#define AMMPGO_CLI_TARGET_H

#include "cli/options.h"
#include "cli/warnings.h"
#include "host/team_map.h"

/* It must be the command's first option. */
struct option_spec target_option(const char **path);

/* --timeout, for a command that is safe to repeat. */
struct option_spec retry_option(double *timeout);

/* Parses the command line and finds the daemon. Of `config`, only `state` can be relied on. */
bool target_parse(struct remote *remote, struct usage *usage, int argc, char **argv,
                  struct error *error);

/* Waits a little for what is under way, and warns of all that the map lacks. */
bool target_fetch_map(struct remote *remote, bool with_edges, struct team_map *map,
                      struct warnings *warnings, struct error *error);

#endif
