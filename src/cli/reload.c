#include "cli/commands.h"
#include "cli/target.h"

#include <inttypes.h>
#include <stdio.h>

bool command_reload(int argc, char **argv, struct error *error)
{
    struct remote remote = {0};
    const char *path = NULL, *key_file = NULL;
    struct option_spec options[] = {
        target_option(&path),
        {OPTION_TEXT, "key", "FILE",
         "hand it this secret key, in place of the one that\nsystemd gave it at its start",
         &key_file},
    };
    struct usage usage = {
        .command = "ammpgo reload",
        .synopsis = "-c FILE [--key FILE]",
        .about = "Has a running daemon read its configuration and key again, and keep its state.\n"
                 "If the daemon refuses them, this says why and fails, and nothing has changed.",
        .examples = "  ammpgo reload -c team/robot-0/ammpgod.yaml\n",
        .options = options,
        .option_count = COUNT_OF(options)};
    struct reader reply;
    bool ok = target_parse(&remote, &usage, argc, argv, error) &&
              remote_reload(&remote, key_file, &reply, error);
    if (ok)
        printf("reloaded, with %" PRIu64 " peers\n", get_count(reply, "peers"));
    remote_close(&remote);
    return ok;
}
