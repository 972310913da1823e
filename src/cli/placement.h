/* What 'split' and 'init' share: where a new team's robots run, and writing its folder. */
#ifndef AMMPGO_CLI_PLACEMENT_H
#define AMMPGO_CLI_PLACEMENT_H

#include "cli/folders.h"
#include "cli/options.h"

struct placement {
    uint64_t base_port, http_port;
    bool compose;
    const char *hosts;
};

enum { PLACEMENT_OPTIONS = 5 };

/* Sets the defaults, and fills in PLACEMENT_OPTIONS options, which begin with a heading. */
void placement_init(struct placement *placement, struct option_spec *options);
struct option_spec team_name_option(struct settings *settings);

/* After the command line is parsed. */
bool placement_check(const struct placement *placement, const struct usage *usage,
                     struct error *error);

/* `host` is HOST:PORT, or HOST for the port of `listen`. An error names the option. */
bool site_place_on_host(struct site *site, const char *option, const char *host,
                        struct error *error);

/* Writes the robots' folders and perhaps a Compose file, and prints the configurations' paths. */
bool placement_write(const struct placement *placement, const char *out, const struct split *split,
                     const struct settings *settings, struct error *error);

#endif
