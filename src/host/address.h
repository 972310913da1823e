/* Network addresses as users write them: HOST:PORT, with or without tcp:// in front. */
#ifndef AMMPGO_HOST_ADDRESS_H
#define AMMPGO_HOST_ADDRESS_H

#include "base/error.h"

#include <stdint.h>
#include <sys/socket.h>

enum { HOST_LIMIT = 253 };

struct address {
    char host[HOST_LIMIT + 1]; /* a name, an IPv4 or IPv6 address, or "*"; "" for no address */
    uint16_t port;
};

bool address_parse(const char *text, struct address *address, struct error *error);

/* HOST:PORT, with brackets around an IPv6 address. The caller frees it. */
char *address_text(const struct address *address);

/* Whether the text has only the characters of a host name. */
bool is_host_name(const char *text);

bool address_is_numeric(const struct address *address);
bool address_is_ipv6(const struct address *address);
bool address_is_loopback(const struct address *address);

/* Its family is AF_UNSPEC unless the address is numeric. */
struct sockaddr_storage address_to_socket(const struct address *address);

/* Begins a connection to a numeric address without waiting, and returns its descriptor or -1. */
int address_dial(const struct address *address);

/*
 * Opens a listening socket, and returns its descriptor or -1. Port 0 takes a free port, which is
 * then stored in the address.
 */
int address_listen(struct address *address, struct error *error);

#endif
