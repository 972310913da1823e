#include "cli/team_folder.h"

#include "cli/compose.h"
#include "formats/file.h"
#include "formats/number.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static bool has_file(const char *folder, const char *name)
{
    char *path = path_join(folder, name);
    bool found = access(path, F_OK) == 0;
    free(path);
    return found;
}

static bool parse_member(struct member *member, const char *path, struct error *error)
{
    config_free(&member->config);
    yaml_tree_free(member->tree);
    member->tree = NULL;
    if (!config_parse(&member->config, path, bytes_of(&member->text), error))
        return false;
    if (memchr(member->text.data, '\0', member->text.size))
        return REFUSE(error, "%s: only a file in UTF-8 can be edited", path);
    member->tree = yaml_tree_parse(bytes_of(&member->text), &(size_t){0}, error);
    return member->tree != NULL;
}

bool member_reread(struct member *member, struct error *error)
{
    char *path = string_copy(member->config.path);
    bool ok = member->edited = parse_member(member, path, error);
    if (!ok)
        error_prefix(error, "the change would spoil a file, so it was not made");
    free(path);
    return ok;
}

static bool load_member(struct team_folder *team, uint32_t robot, struct error *error)
{
    char *folder = robot_folder(team->path, robot), *path = path_join(folder, CONFIG_NAME);
    struct member *member = APPEND(team->members, team->count, team->capacity);
    *member = (struct member){0};
    bool ok = file_read(path, CONFIG_LIMIT, &member->text, error) &&
              parse_member(member, path, error) &&
              (member->config.robot == robot ||
               REFUSE(error, "%s: it is in robot %u's folder, but is robot %u's", path, robot,
                      member->config.robot));
    free(path);
    free(folder);
    return ok;
}

static bool load_members(struct team_folder *team, struct error *error)
{
    static const char prefix[] = "robot-";
    struct dirent **entries = NULL;
    int count = scandir(team->path, &entries, NULL, versionsort);
    bool ok = count >= 0 || path_error(team->path, "cannot read", error);
    for (int k = 0; k < count; k++) {
        const char *name = entries[k]->d_name;
        uint64_t robot = 0;
        if (ok && strncmp(name, prefix, strlen(prefix)) == 0 &&
            number_parse_id(name + strlen(prefix), &robot) && robot < ROBOT_LIMIT &&
            !team_member(team, (uint32_t)robot))
            ok = load_member(team, (uint32_t)robot, error);
        free(entries[k]);
    }
    free(entries);
    return ok && (team->count ||
                  REFUSE(error, "%s: no folders robot-K, as 'ammpgo init' and 'split' write them",
                         team->path));
}

bool team_folder_open(struct team_folder *team, const char *path, struct error *error)
{
    *team = (struct team_folder){
        .path = path, .lock = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC), .venue = VENUE_HERE};
    if (team->lock < 0)
        return path_error(path, "cannot open", error);
    if (flock(team->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return FAIL(error, "%s: another command is changing this team", path);
    if (!load_members(team, error))
        return false;
    for (size_t k = 0; k < team->count; k++)
        if (!address_is_loopback(&team->members[k].config.listen))
            team->venue = has_file(path, COMPOSE_NAME) ? VENUE_COMPOSE : VENUE_ROBOTS;
    return true;
}

void team_folder_free(struct team_folder *team)
{
    for (size_t k = 0; k < team->count; k++) {
        config_free(&team->members[k].config);
        buffer_free(&team->members[k].text);
        yaml_tree_free(team->members[k].tree);
    }
    free(team->members);
    if (team->lock >= 0)
        close(team->lock);
}

struct member *team_member(const struct team_folder *team, uint32_t robot)
{
    for (size_t k = 0; k < team->count; k++)
        if (team->members[k].config.robot == robot)
            return &team->members[k];
    return NULL;
}

const struct peer_config *member_peer(const struct member *member, uint32_t robot)
{
    for (size_t k = 0; k < member->config.peer_count; k++)
        if (member->config.peers[k].robot == robot)
            return &member->config.peers[k];
    return NULL;
}

const struct item *member_peer_item(const struct member *member, uint32_t robot)
{
    const struct item *peers = item_find(member->tree, "peers");
    for (const struct item *item = peers ? peers->first : NULL; item; item = item->next) {
        uint64_t number = 0;
        if (number_parse_id(item_find(item, "robot")->text, &number) && number == robot)
            return item;
    }
    return NULL;
}

void team_folder_stage(struct team_folder *team, struct rewrite *rewrite)
{
    for (size_t k = 0; k < team->count; k++) {
        struct member *member = &team->members[k];
        if (member->edited)
            rewrite_file(rewrite, member->config.path, &member->text, 0666, (struct owner){0});
        member->edited = false;
    }
}

struct owner robot_owner(const char *folder)
{
    struct owner owner = {geteuid(), getegid()};
    struct stat status;
    char *real = realpath(folder, NULL), *team = path_parent(real ? real : folder);
    const char *name = strrchr(real ? real : "/", '/') + 1;
    /* In any other folder, a secret is nobody's but its maker's. */
    if (!compose_find_user(team, name, &owner) && has_file(folder, CONFIG_NAME) &&
        stat(folder, &status) == 0)
        owner = (struct owner){status.st_uid, status.st_gid};
    free(team);
    free(real);
    return owner;
}
