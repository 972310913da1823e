/* One robot's daemon: a node, and all that connects it to the world. */
#ifndef AMMPGO_DAEMON_DAEMON_H
#define AMMPGO_DAEMON_DAEMON_H

#include "daemon/computing.h"
#include "daemon/control.h"
#include "daemon/diagnosis.h"
#include "daemon/journal.h"
#include "daemon/presence.h"
#include "daemon/storage.h"
#include "daemon/transport.h"
#include "daemon/web.h"
#include "host/signals.h"
#include "node/trace.h"

struct daemon {
    struct config *config;
    struct node *node;
    struct computing computing;
    moment started, node_started;
    struct transport transport;
    struct storage storage;
    struct journal journal;
    struct control control;
    struct web web;
    struct trace trace;
    struct review *review;
    struct error reload_trouble; /* of the last reload, if it failed */
    struct error fatal;          /* once set, the daemon cannot go on */
    struct diagnosis diagnosis;
    struct presence presence;
    struct signals signals;
};

/* Reads the configuration, the key and the graph, and starts nothing. */
bool daemon_check(const char *path, struct error *error);

/* Runs until SIGTERM or SIGINT. */
bool daemon_run(const char *path, struct error *error);

#endif
