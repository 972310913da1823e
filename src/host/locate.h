/* Finds a daemon from its configuration, also while that file has a mistake in it. */
#ifndef AMMPGO_HOST_LOCATE_H
#define AMMPGO_HOST_LOCATE_H

#include "host/config.h"

/*
 * Like config_load, for a caller that needs only `state`. A daemon keeps running on its old
 * configuration after a bad edit, so a file with a mistake will do if it still leads to a control
 * socket. Only then is `mistake` set.
 */
bool locate_daemon(struct config *config, const char *path, struct error *mistake,
                   struct error *error);

#endif
