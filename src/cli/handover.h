/* Chooses the ids of a robot that joins a team, and takes them from those who own them. */
#ifndef AMMPGO_CLI_HANDOVER_H
#define AMMPGO_CLI_HANDOVER_H

#include "cli/team_folder.h"

/*
 * `list` has ranges with commas between. Without it the robot gets a key letter that nobody owns:
 * no id changes hands unless the user names it.
 */
bool handover_choose(const struct team_folder *team, uint32_t robot, const char *list,
                     struct ownership *chosen, struct error *error);

/* Cuts the ranges out of every 'owns' list, unless a graph file has a pose in them. */
bool handover_release(struct team_folder *team, const struct ownership *chosen,
                      struct error *error);

#endif
