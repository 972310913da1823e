/* Prints the commands that a user runs next on a team's folder, to standard error. */
#ifndef AMMPGO_CLI_ADVICE_H
#define AMMPGO_CLI_ADVICE_H

#include <stdint.h>

/* Where a robot's daemon runs. */
enum venue {
    VENUE_HERE,
    VENUE_COMPOSE,
    VENUE_ROBOTS, /* on a machine of its own, under the systemd unit */
};

/* For the robots from `first` up to, but without, `end`. */
void advise_start(enum venue venue, const char *team, uint32_t first, uint32_t end);

/* A subcommand for that robot's daemon. `rest` ends the line. */
void advise_client(enum venue venue, const char *team, uint32_t robot, const char *command,
                   const char *rest);

/* `own_key` is the file of the robot's secret key if that has changed, and else NULL. */
void advise_reload(enum venue venue, const char *team, uint32_t robot, const char *own_key);

#endif
