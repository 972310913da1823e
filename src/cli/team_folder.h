/* A folder that 'init' or 'split' has written, read again in order to change it. */
#ifndef AMMPGO_CLI_TEAM_FOLDER_H
#define AMMPGO_CLI_TEAM_FOLDER_H

#include "cli/advice.h"
#include "cli/rewrite.h"
#include "host/config.h"
#include "host/yaml_edit.h"

struct member {
    struct config config;
    struct buffer text;
    struct item *tree; /* of the text */
    bool edited;
};

struct team_folder {
    const char *path;
    int lock;
    struct member *members; /* by rising number; at least one */
    size_t count, capacity;
    enum venue venue;
};

/* Locks the folder until it is freed, which it must be after a failure too. */
bool team_folder_open(struct team_folder *team, const char *path, struct error *error);
void team_folder_free(struct team_folder *team);

/* Each gives NULL if there is none. */
struct member *team_member(const struct team_folder *team, uint32_t robot);
const struct peer_config *member_peer(const struct member *member, uint32_t robot);
const struct item *member_peer_item(const struct member *member, uint32_t robot);

/* Call after each change of `text`, to bring `tree` and `config` up to date. */
bool member_reread(struct member *member, struct error *error);

/* Adds the members that were edited since the last call. */
void team_folder_stage(struct team_folder *team, struct rewrite *rewrite);

/* Whom root should give a key in this robot's folder to, so that its daemon can read it. */
struct owner robot_owner(const char *folder);

#endif
