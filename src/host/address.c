#include "host/address.h"

#include "base/memory.h"
#include "formats/number.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <stdio.h>
#include <unistd.h>

static const char name_characters[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_";

bool is_host_name(const char *text)
{
    return text[0] && !text[strspn(text, name_characters)];
}

/* An IPv6 address may end in a zone, which is an interface's name or number: fe80::1%wlan0. */
static bool parse_ipv6(const char *host, struct in6_addr *out)
{
    char bare[INET6_ADDRSTRLEN] = "";
    size_t length = strcspn(host, "%");
    const char *zone = host[length] ? host + length + 1 : NULL;
    if (length >= sizeof bare || (zone && (!is_host_name(zone) || strlen(zone) >= IF_NAMESIZE)))
        return false;
    memcpy(bare, host, length);
    return inet_pton(AF_INET6, bare, out) == 1;
}

bool address_is_ipv6(const struct address *address)
{
    return parse_ipv6(address->host, &(struct in6_addr){0});
}

bool address_is_numeric(const struct address *address)
{
    return inet_pton(AF_INET, address->host, &(struct in_addr){0}) == 1 || address_is_ipv6(address);
}

bool address_is_loopback(const struct address *address)
{
    struct in_addr four;
    struct in6_addr six;
    if (inet_pton(AF_INET, address->host, &four) == 1)
        return ntohl(four.s_addr) >> 24 == IN_LOOPBACKNET;
    return parse_ipv6(address->host, &six) && IN6_IS_ADDR_LOOPBACK(&six);
}

bool address_parse(const char *text, struct address *address, struct error *error)
{
    const char *host = strncmp(text, "tcp://", 6) == 0 ? text + 6 : text;
    const char *colon = strrchr(host, ':');
    uint64_t port = 0;
    if (!colon || !number_parse_id(colon + 1, &port) || port < 1 || port > UINT16_MAX)
        return REFUSE(error, "\"%.80s\" must be HOST:PORT, with a port from 1 to 65535", text);
    bool bracketed = host[0] == '[' && colon[-1] == ']';
    size_t length = (size_t)(colon - host) - (bracketed ? 2 : 0);
    *address = (struct address){.port = (uint16_t)port};
    if (length <= HOST_LIMIT)
        memcpy(address->host, host + bracketed, length);
    if (strcmp(address->host, "localhost") == 0)
        snprintf(address->host, sizeof address->host, "127.0.0.1");
    if (bracketed ? address_is_ipv6(address)
                  : is_host_name(address->host) || strcmp(address->host, "*") == 0)
        return true;
    return REFUSE(error, "\"%.80s\" has no valid host name or IP address before the port", text);
}

char *address_text(const struct address *address)
{
    bool brackets = address_is_ipv6(address);
    return string_format("%s%s%s:%u", brackets ? "[" : "", address->host, brackets ? "]" : "",
                         address->port);
}

/* The caller frees the result with freeaddrinfo. NULL, with errno set, unless it is numeric. */
static struct addrinfo *socket_address(const char *host, uint16_t port)
{
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM}, *found = NULL;
    char service[NI_MAXSERV];
    snprintf(service, sizeof service, "%u", port);
    if (getaddrinfo(host, service, &hints, &found) == 0)
        return found;
    errno = EADDRNOTAVAIL;
    return NULL;
}

struct sockaddr_storage address_to_socket(const struct address *address)
{
    struct sockaddr_storage result = {0};
    struct addrinfo *found = socket_address(address->host, address->port);
    if (found) {
        memcpy(&result, found->ai_addr, found->ai_addrlen);
        freeaddrinfo(found);
    }
    return result;
}

int address_dial(const struct address *address)
{
    struct sockaddr_storage far = address_to_socket(address);
    int descriptor = socket(far.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (descriptor < 0 || connect(descriptor, (struct sockaddr *)&far, sizeof far) == 0 ||
        errno == EINPROGRESS)
        return descriptor;
    close(descriptor);
    return -1;
}

static int open_listener(const char *host, uint16_t *port)
{
    char service[NI_MAXSERV];
    struct addrinfo *found = socket_address(host, *port);
    if (!found)
        return -1;
    int listener = socket(found->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    socklen_t size = found->ai_addrlen;
    if (listener >= 0 && found->ai_family == AF_INET6)
        setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    bool ok =
        listener >= 0 &&
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(listener, found->ai_addr, size) == 0 && listen(listener, SOMAXCONN) == 0 &&
        getsockname(listener, found->ai_addr, &size) == 0 &&
        getnameinfo(found->ai_addr, size, NULL, 0, service, sizeof service, NI_NUMERICSERV) == 0;
    int cause = errno;
    freeaddrinfo(found);
    if (ok)
        *port = (uint16_t)strtoul(service, NULL, 10);
    else if (listener >= 0)
        close(listener);
    errno = cause;
    return ok ? listener : -1;
}

int address_listen(struct address *address, struct error *error)
{
    bool any = strcmp(address->host, "*") == 0;
    int listener = open_listener(any ? "::" : address->host, &address->port);
    if (listener < 0 && any && errno != EADDRINUSE)
        listener = open_listener("0.0.0.0", &address->port);
    if (listener < 0) {
        const char *cause = strerror(errno);
        char *text = address_text(address);
        error_set(error, ERROR_FAILED, "cannot listen on %s: %s", text, cause);
        free(text);
    }
    return listener;
}
