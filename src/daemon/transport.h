/*
 * The sockets between robots: one ROUTER to receive messages on, and a DEALER to send to each peer.
 * A key exchange is dear, so the lower robot of two answers over the higher one's connection, and
 * opens its own only if the link is in trouble or the peer cannot take answers that way.
 * Nothing here waits, and any message may be lost; the node's links make up for that.
 */
#ifndef AMMPGO_DAEMON_TRANSPORT_H
#define AMMPGO_DAEMON_TRANSPORT_H

#include "daemon/gate.h"
#include "daemon/probe.h"
#include "daemon/resolver.h"
#include "daemon/tuning.h"
#include "node/node.h"

struct route {
    zsock_t *dealer;        /* NULL while there is no address, or no need */
    bool unread;            /* it may have messages that its descriptor does not show */
    struct buffer way_back; /* the routing id of the peer's last connection to the router */
    struct buffer unsent;   /* the last message that had no way to go; the dealer begins with it */
    bool takes_replies;     /* the peer is higher, and reads what is sent back that way */
    bool troubled;          /* the link is down, or a heartbeat is overdue */
    moment dial_at;         /* when to open a dealer if the link is still down; else NEVER */
    struct address address; /* numeric */
    struct key key;         /* the one of the peer's keys that it is taken to have */
    moment key_since;       /* when that was last chosen, or seen to be right */
    moment opened;
    moment patience;   /* that the dealer's TCP timeouts were made from */
    moment round_trip; /* of the network to the peer, as far as known; else 0 */
    struct probe probe;
    bool jammed;              /* the last send was refused */
    size_t backlog;           /* messages that the dealer has taken since the link was last live */
    moment tune_until;        /* a while after the link was last in trouble */
    struct tcp_counts counts; /* at the last look */
    struct lookup *lookup;
    moment looked_up;
    const char *lookup_failure;
};

/* Starts zeroed. */
struct transport {
    const struct config *config;
    struct key_pair keys;
    int listener;
    struct channel router;
    int dealers; /* an epoll descriptor, readable when some dealer has news */
    bool unread; /* some route is */
    struct gate gate;
    struct route *routes; /* one for each peer */
    moment next_care, echo_until;
    moment tuned; /* when the connections were last looked at */
};

/* Makes sure that the process may open enough descriptors for these peers. */
bool transport_reserve(const struct config *config, struct error *error);

/* Listens, on the socket that systemd or 'ammpgo solve' passed in if there is one. */
bool transport_open(struct transport *transport, const struct config *config, struct error *error);

/* Takes on peers and keys. The configuration must last until the next call. */
bool transport_configure(struct transport *transport, const struct config *config,
                         const struct key_pair *keys, struct error *error);

/*
 * The same for a configuration that differs only in keys, and shuts out the same peers. It keeps
 * every connection that it can, so that the node's links can go on.
 */
bool transport_change_keys(struct transport *transport, const struct config *config,
                           const struct key_pair *keys, struct error *error);
void transport_close(struct transport *transport);

void transport_send(struct transport *transport, size_t link, struct bytes message);

/* Passes a bounded number of the router's waiting messages to the node. */
void transport_receive(struct transport *transport, struct node *node);

/* The same for the dealers. Call it when `dealers` is readable or `unread` is set. */
void transport_receive_replies(struct transport *transport, struct node *node);

/* Looks after the links that are down. Call it when `next_care` has come. */
void transport_care(struct transport *transport, struct node *node);

#endif
