/* The docker-compose.yml that runs a split team, one container for each robot. */
#ifndef AMMPGO_CLI_COMPOSE_H
#define AMMPGO_CLI_COMPOSE_H

#include "cli/folders.h"

#define COMPOSE_NAME "docker-compose.yml"

/* Inside a container: the state folder, on the robot's volume. */
#define COMPOSE_STATE "/var/lib/ammpgo/state"

/* Call after folders_write. Run as root, it hands the keys to the image's user. */
bool compose_write(const char *parent, const struct site *sites, size_t robots,
                   struct error *error);

#endif
