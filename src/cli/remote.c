#include "cli/remote.h"

#include <zmq.h>

struct option_spec remote_option(struct remote *remote)
{
    return (struct option_spec){OPTION_TEXT,   "config",     "FILE", "the daemon's configuration",
                                &remote->path, .letter = 'c'};
}

bool remote_parse(struct remote *remote, struct usage *usage, int argc, char **argv,
                  struct error *error)
{
    if (!usage_parse(usage, argc, argv, error))
        return false;
    if (!remote->path)
        return usage_refuse(usage, error, "the daemon's configuration is needed: -c FILE");
    return config_load(&remote->config, remote->path, error);
}

bool remote_connect(struct remote *remote, struct error *error)
{
    if (!remote->context)
        remote->context = zmq_ctx_new();
    client_close(&remote->client);
    return client_open(&remote->client, remote->context, remote->config.state, error) &&
           client_probe(&remote->client, error);
}

bool remote_ask(struct remote *remote, const char *command, struct reader *reply,
                struct error *error)
{
    if (!remote_connect(remote, error))
        return false;
    client_begin(&remote->client, command);
    return client_call(&remote->client, ANSWER_PATIENCE, reply, error);
}

void remote_close(struct remote *remote)
{
    client_close(&remote->client);
    if (remote->context)
        zmq_ctx_term(remote->context);
    config_free(&remote->config);
}
