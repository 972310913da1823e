#include "cli/key_change.h"

#include "formats/file.h"

#include <sys/stat.h>
#include <unistd.h>

/* The member's entry for the robot, unless it has none or shuts the robot out. */
static const struct peer_config *entry_of(const struct key_change *change,
                                          const struct member *member)
{
    const struct peer_config *peer = member_peer(member, change->robot->config.robot);
    return peer && peer->key.text[0] ? peer : NULL;
}

bool key_change_touches(const struct key_change *change, enum key_step step,
                        const struct member *member)
{
    return step == STEP_SWITCH ? member == change->robot : entry_of(change, member) != NULL;
}

static bool find_next_step(struct key_change *change, struct error *error)
{
    const struct team_folder *team = &change->team;
    bool set_aside = access(change->next_path, F_OK) == 0, doubled = false;
    for (size_t k = 0; k < team->count; k++) {
        const struct peer_config *peer = entry_of(change, &team->members[k]);
        doubled |= peer && peer->next_key.text[0];
    }
    if (!set_aside && !doubled)
        return true;
    change->next = set_aside ? STEP_SWITCH : STEP_RETIRE;
    const char *path = set_aside ? change->next_path : change->key_path;
    if (!key_pair_load(&change->keys, path, error))
        return false;
    for (size_t k = 0; k < team->count; k++) {
        const struct peer_config *peer = entry_of(change, &team->members[k]);
        if (!peer || peer_has_key(peer, &change->keys.public))
            continue;
        if (!set_aside)
            return REFUSE(error,
                          "%s:%zu: robot %u's keys here are not that of %s; --now replaces them",
                          team->members[k].config.path, peer->line, peer->robot, path);
        change->next = STEP_ADMIT; /* a power cut came in the middle of it */
    }
    return true;
}

bool key_change_open(struct key_change *change, const char *folder, uint32_t robot, bool afresh,
                     struct error *error)
{
    *change = (struct key_change){.keys = key_pair_generate(), .next = STEP_ADMIT};
    if (!team_folder_open(&change->team, folder, error))
        return false;
    change->robot = team_member(&change->team, robot);
    if (!change->robot)
        return REFUSE(error, "%s: no folder robot-%u", folder, robot);
    if (!change->robot->config.key)
        return REFUSE(error, "%s: it has no 'key' to change", change->robot->config.path);
    change->key_path = string_copy(change->robot->config.key);
    change->next_path = string_format("%s.next", change->key_path);
    return afresh || find_next_step(change, error);
}

void key_change_free(struct key_change *change)
{
    team_folder_free(&change->team);
    rewrite_free(&change->last);
    free(change->key_path);
    free(change->next_path);
}

static void stage_secret(struct key_change *change, const char *path)
{
    char *folder = path_parent(change->robot->config.path);
    struct buffer text = {0};
    struct owner owner = robot_owner(folder);
    struct stat status;
    /* A key that root made by other means may be one that the container could never read. */
    if (change->team.venue != VENUE_COMPOSE && stat(change->key_path, &status) == 0)
        owner = (struct owner){status.st_uid, status.st_gid};
    key_pair_write(&change->keys, &text);
    rewrite_secret(&change->last, path, &text, owner);
    buffer_free(&text);
    free(folder);
}

static bool stage_peers(struct key_change *change, bool keep_old, struct error *error)
{
    struct team_folder *team = &change->team;
    bool ok = true;
    for (struct member *member = team->members; ok && member < team->members + team->count;
         member++) {
        const struct peer_config *peer = entry_of(change, member);
        if (!peer || (keep_old && peer_has_key(peer, &change->keys.public)))
            continue;
        struct peer_config keys = {.key = change->keys.public};
        if (keep_old)
            keys = (struct peer_config){.key = peer->key, .next_key = change->keys.public};
        struct buffer value = {0};
        config_write_keys(&keys, &value);
        yaml_replace(&member->text, item_find(member_peer_item(member, peer->robot), "key"),
                     buffer_text(&value));
        buffer_free(&value);
        ok = member_reread(member, error);
    }
    team_folder_stage(team, &change->last);
    return ok;
}

static void stage_switch(struct key_change *change)
{
    stage_secret(change, change->key_path);
    if (access(change->next_path, F_OK) == 0)
        rewrite_remove(&change->last, change->next_path);
}

bool key_change_step(struct key_change *change, struct error *error)
{
    enum key_step step = change->next++;
    rewrite_free(&change->last);
    if (step == STEP_ADMIT)
        stage_secret(change, change->next_path);
    if (step == STEP_SWITCH)
        stage_switch(change);
    return (step == STEP_SWITCH || stage_peers(change, step == STEP_ADMIT, error)) &&
           rewrite_commit(&change->last, error);
}

bool key_change_at_once(struct key_change *change, struct error *error)
{
    change->next = STEP_DONE;
    stage_switch(change);
    return stage_peers(change, false, error) && rewrite_commit(&change->last, error);
}
