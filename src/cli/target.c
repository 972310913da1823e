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
