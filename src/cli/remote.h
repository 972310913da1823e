/* For the subcommands that talk to the daemon of a configuration file. */
#ifndef AMMPGO_CLI_REMOTE_H
#define AMMPGO_CLI_REMOTE_H

#include "cli/options.h"
#include "daemon/client.h"
#include "daemon/config.h"

#define ANSWER_PATIENCE (30 * SECOND)

/* Starts zeroed. */
struct remote {
    const char *path; /* set by the option */
    struct config config;
    void *context;
    struct client client;
};

struct option_spec remote_option(struct remote *remote);

/* Parses the command line and reads the configuration. */
bool remote_parse(struct remote *remote, struct usage *usage, int argc, char **argv,
                  struct error *error);

/* Fails unless the daemon is running. May be called again after a failure. */
bool remote_connect(struct remote *remote, struct error *error);

/* Connects, and makes a request that has no fields. */
bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error);
void remote_close(struct remote *remote);

#endif
