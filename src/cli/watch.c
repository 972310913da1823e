#include "cli/watch.h"

#include "host/system.h"

#include <poll.h>
#include <stdio.h>

static bool ask_daemon(void *context, size_t robot, const char *command, struct buffer *reply)
{
    struct watch *watch = context;
    struct reader unused;
    struct client *client =
        watch->trouble.kind ? NULL : fleet_client(watch->fleet, robot, &watch->trouble);
    if (!client)
        return false;
    client_begin(client, command);
    if (!fleet_call(watch->fleet, client, &unused, &watch->trouble))
        return false;
    buffer_set(reply, client->reply.data, client->reply.size);
    return true;
}

bool watch_open(struct watch *watch, struct fleet *fleet, uint16_t port, struct error *error)
{
    struct address address = {"127.0.0.1", port};
    watch->fleet = fleet;
    watch->web = (struct web){.robots = fleet->count, .ask = ask_daemon, .context = watch};
    if (!web_open(&watch->web, &address, error))
        return false;
    fprintf(stderr, "ammpgo: watch the team at http://%s:%u/\n", address.host, address.port);
    return true;
}

bool watch_serve(struct watch *watch, struct error *error)
{
    web_serve(&watch->web);
    if (watch->trouble.kind)
        *error = watch->trouble;
    return !watch->trouble.kind;
}

bool watch_linger(struct watch *watch, struct error *error)
{
    struct fleet *fleet = watch->fleet;
    fflush(stdout);
    fputs("ammpgo: the page stays up until you press Ctrl-C\n", stderr);
    while (watch_serve(watch, error) && fleet_check(fleet, error)) {
        struct pollfd sources[] = {{.fd = web_descriptor(&watch->web), .events = POLLIN},
                                   {.fd = fleet->signals.descriptor, .events = POLLIN}};
        poll(sources, COUNT_OF(sources), (int)milliseconds_until(web_deadline(&watch->web)));
    }
    bool asked_to_stop = fleet->interruption != 0;
    fleet->interruption = 0;
    return asked_to_stop;
}

void watch_close(struct watch *watch)
{
    web_close(&watch->web);
}
