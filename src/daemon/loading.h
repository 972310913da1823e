/* Makes a daemon's node from its files, at the start and at each reload. */
#ifndef AMMPGO_DAEMON_LOADING_H
#define AMMPGO_DAEMON_LOADING_H

#include "daemon/daemon.h"

/* All that the files give, read and checked before anything that runs is touched. */
struct loaded {
    struct config *config;
    bool parsed; /* the configuration is whole, whatever failed after it */
    struct key_pair keys;
    struct node *node;
    moment node_started;
};

/*
 * Leaves something to free also after a failure. `daemon` may be NULL if the node will not run.
 * `handed` is as for loading_reload.
 */
bool loading_read(struct daemon *daemon, const char *path, const struct key *handed,
                  struct loaded *loaded, struct error *error);
void loaded_free(struct loaded *loaded);

/* Swaps what was loaded with what was running. */
bool loading_take_over(struct daemon *daemon, struct loaded *loaded, struct error *error);

/*
 * `handed` is a secret key from a client, which takes the place of systemd's credential; or NULL.
 * On failure `reload_trouble` says why. Nothing has changed then, unless `fatal` is set too.
 */
bool loading_reload(struct daemon *daemon, const struct key *handed);

#endif
