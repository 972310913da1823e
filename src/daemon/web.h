/*
 * The read-only HTTP endpoint of one daemon, or of a whole team under 'ammpgo solve --watch'. It
 * has no thread and never waits for a client.
 */
#ifndef AMMPGO_DAEMON_WEB_H
#define AMMPGO_DAEMON_WEB_H

#include "host/address.h"
#include "node/settings.h"
#include "wire/codec.h"

/* Starts zeroed, which is switched off. The caller sets the first four fields. */
struct web {
    size_t robots;
    /* Writes a robot's reply to a command that takes no arguments. */
    bool (*ask)(void *context, size_t robot, const char *command, struct buffer *reply);
    void *context;
    char *const *hosts; /* further names to answer to, up to a NULL; borrowed, and may be NULL */

    bool loopback_only;
    struct microhttpd *library;
    struct MHD_Daemon *server;
    struct decoder decoder;
    moment served;
};

/* False in a build without libmicrohttpd, where web_open fails too. */
bool web_is_built_in(struct error *error);

/* Port 0 takes a free port, which is then stored in the address. */
bool web_open(struct web *web, struct address *address, struct error *error);
void web_close(struct web *web);

/* Call web_serve when this descriptor is readable or this time has come. -1 and NEVER when off. */
int web_descriptor(const struct web *web);
moment web_deadline(const struct web *web);
void web_serve(struct web *web);

#endif
