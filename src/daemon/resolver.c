#include "daemon/resolver.h"

#include "base/memory.h"

#include <netdb.h>
#include <pthread.h>
#include <stdatomic.h>

struct lookup {
    atomic_int holders; /* the thread and the caller */
    struct address name, found;
    int code;
};

void lookup_release(struct lookup *lookup)
{
    if (lookup && atomic_fetch_sub(&lookup->holders, 1) == 1)
        free(lookup);
}

static void *look_up(void *context)
{
    struct lookup *lookup = context;
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *answers = NULL;
    lookup->code = getaddrinfo(lookup->name.host, NULL, &hints, &answers);
    if (!lookup->code) {
        /* A peer that listens on 0.0.0.0 is reached only by its IPv4 address. */
        const struct addrinfo *best = answers;
        while (best->ai_next && best->ai_family != AF_INET)
            best = best->ai_next;
        if (best->ai_family != AF_INET)
            best = answers;
        lookup->code = getnameinfo(best->ai_addr, best->ai_addrlen, lookup->found.host,
                                   sizeof lookup->found.host, NULL, 0, NI_NUMERICHOST);
        freeaddrinfo(answers);
    }
    lookup_release(lookup);
    return NULL;
}

struct lookup *lookup_start(const struct address *name)
{
    struct lookup *lookup = NEW(struct lookup, 1);
    pthread_t thread;
    atomic_init(&lookup->holders, 2);
    lookup->name = *name;
    lookup->found.port = name->port;
    if (pthread_create(&thread, NULL, look_up, lookup) != 0) {
        free(lookup);
        return NULL;
    }
    pthread_detach(thread);
    return lookup;
}

bool lookup_result(struct lookup *lookup, struct address *found, const char **why)
{
    if (atomic_load(&lookup->holders) > 1)
        return false;
    *found = lookup->found;
    *why = lookup->code ? gai_strerror(lookup->code) : NULL;
    return true;
}
