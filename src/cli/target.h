/* The -c option of the subcommands that talk to a daemon. */
#ifndef AMMPGO_CLI_TARGET_H
#define AMMPGO_CLI_TARGET_H

#include "cli/options.h"
#include "host/remote.h"

/* It must be the command's first option. */
struct option_spec target_option(const char **path);

/* Parses the command line and finds the daemon. Of `config`, only `state` can be relied on. */
bool target_parse(struct remote *remote, struct usage *usage, int argc, char **argv,
                  struct error *error);

#endif
