/* The docker-compose.yml that runs a split team, one container for each robot. */
#ifndef AMMPGO_CLI_COMPOSE_H
#define AMMPGO_CLI_COMPOSE_H

#include "cli/folders.h"
#include "cli/rewrite.h"

#define COMPOSE_NAME "docker-compose.yml"

/* Inside a container: the state folder, on the robot's volume. */
#define COMPOSE_STATE "/var/lib/ammpgo/state"

/* Call after folders_write. Run as root, it hands the keys to the image's user. */
bool compose_write(const char *parent, const struct site *sites, size_t robots,
                   struct error *error);

/* Gives the text of the team's file with one more robot, and all that users have put there. */
bool compose_add(const char *parent, size_t robot, const struct site *site, struct buffer *text,
                 struct error *error);

/* The user that a service runs as, or with NULL that a new one would. False if no file says so. */
bool compose_find_user(const char *parent, const char *service, struct owner *owner);

#endif
