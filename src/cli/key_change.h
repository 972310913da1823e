/*
 * The steps by which a robot's key changes in a team's folder. The files alone say which step is
 * next, so a change that was broken off can go on.
 */
#ifndef AMMPGO_CLI_KEY_CHANGE_H
#define AMMPGO_CLI_KEY_CHANGE_H

#include "cli/team_folder.h"

enum key_step {
    STEP_ADMIT,  /* the new key is made and set aside, and the peers list it beside the old one */
    STEP_SWITCH, /* it becomes the robot's key */
    STEP_RETIRE, /* the peers list it alone */
    STEP_DONE,
};

struct key_change {
    struct team_folder team;
    const struct member *robot;
    char *key_path, *next_path;
    struct key_pair keys; /* the new ones; before STEP_RETIRE the secret is known too */
    enum key_step next;
    struct rewrite last; /* the step that was last taken */
};

/* With `afresh`, a change that is under way is passed over. It must be freed after a failure too.
 */
bool key_change_open(struct key_change *change, const char *folder, uint32_t robot, bool afresh,
                     struct error *error);
void key_change_free(struct key_change *change);

/* Whether this step changes that member's files. */
bool key_change_touches(const struct key_change *change, enum key_step step,
                        const struct member *member);

bool key_change_step(struct key_change *change, struct error *error);

/* Goes straight to the end. */
bool key_change_at_once(struct key_change *change, struct error *error);

#endif
