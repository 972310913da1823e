/* Stands in for web.c in a build without libmicrohttpd. */
#include "daemon/web.h"

#ifndef AMMPGO_HTTP

bool web_is_built_in(struct error *error)
{
    return REFUSE(error, "this build has no HTTP server; build it again with libmicrohttpd");
}

bool web_open(struct web *web, struct address *address, struct error *error)
{
    (void)web, (void)address;
    return web_is_built_in(error);
}

void web_close(struct web *web)
{
    (void)web;
}

int web_descriptor(const struct web *web)
{
    (void)web;
    return -1;
}

moment web_deadline(const struct web *web)
{
    (void)web;
    return NEVER;
}

void web_serve(struct web *web)
{
    (void)web;
}

#endif
