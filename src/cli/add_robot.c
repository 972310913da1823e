#include "cli/commands.h"
#include "cli/compose.h"
#include "cli/handover.h"
#include "cli/placement.h"
#include "formats/file.h"
#include "formats/source.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

struct joining {
    const char *host, *first_host, *owns; /* as the options give them */
    struct team_folder team;
    uint32_t robot;
    struct site site;
    struct key_pair keys; /* empty in a team without keys */
    struct ownership chosen;
    struct rewrite rewrite;
};

/* The entry that the team has for a robot, and one that shuts it out if any does; or NULL. */
static const struct peer_config *find_entry(const struct team_folder *team, uint32_t robot)
{
    const struct peer_config *found = NULL;
    for (size_t k = 0; k < team->count; k++) {
        const struct peer_config *peer = member_peer(&team->members[k], robot);
        if (peer && (!found || !peer->key.text[0]))
            found = peer;
    }
    return found;
}

/* A lower number that is free may be that of a robot that has left, which the team remembers. */
static bool choose_number(struct joining *joining, struct error *error)
{
    const struct team_folder *team = &joining->team;
    joining->robot = team->members[team->count - 1].config.robot + 1;
    while (find_entry(team, joining->robot))
        joining->robot++;
    return joining->robot < ROBOT_LIMIT || REFUSE(error, "no robot's number is left");
}

/* The next ports above the team's, in the manner of its last robot. */
static bool choose_site(struct joining *joining, struct error *error)
{
    const struct team_folder *team = &joining->team;
    const struct config *last = &team->members[team->count - 1].config;
    struct site *site = &joining->site;
    unsigned highest = 0, highest_http = 0;
    for (size_t k = 0; k < team->count; k++) {
        highest = GREATER(highest, team->members[k].config.listen.port);
        highest_http = GREATER(highest_http, team->members[k].config.http.port);
    }
    if (GREATER(highest, highest_http) == UINT16_MAX)
        return REFUSE(error, "the new robot's ports would go past 65535");
    *site = (struct site){.listen = last->listen, .http = last->http};
    site->listen.port = (uint16_t)(highest + 1);
    site->http.port = last->http.port ? (uint16_t)(highest_http + 1) : 0;
    site->address = site->listen;
    if (team->venue != VENUE_ROBOTS && joining->host)
        return REFUSE(error,
                      "--host is only for a team that was set up with --hosts beyond loopback");
    if (team->venue == VENUE_COMPOSE)
        snprintf(site->address.host, sizeof site->address.host, "robot-%u", joining->robot);
    if (team->venue != VENUE_ROBOTS)
        return true;
    if (site->http.port && !address_is_loopback(&site->http))
        snprintf(site->http.host, sizeof site->http.host, "*");
    return (joining->host ||
            REFUSE(error, "--host is needed, since the robots are on machines of their own")) &&
           site_place_on_host(site, "--host", joining->host, error);
}

/* Nobody lists a team's only robot, so its entry comes from its own files. */
static bool describe_only_robot(const struct joining *joining, struct peer_config *peer,
                                struct error *error)
{
    const struct config *config = &joining->team.members[0].config;
    struct site site = {.listen = config->listen, .address = config->listen};
    struct key_pair pair = {0};
    if (joining->team.venue == VENUE_COMPOSE)
        snprintf(site.address.host, sizeof site.address.host, "robot-%u", config->robot);
    bool ok = (!joining->first_host ||
               site_place_on_host(&site, "--first-host", joining->first_host, error)) &&
              (site.address.host[0] != '*' ||
               REFUSE(error, "--first-host is needed, since no file says where robot %u is",
                      config->robot)) &&
              (!config->key || key_pair_load(&pair, config->key, error));
    *peer = (struct peer_config){
        .robot = config->robot, .name = config->name, .address = site.address, .key = pair.public};
    return ok;
}

/* A robot that all the others have struck off their lists stays out. */
static bool is_in_team(const struct team_folder *team, const struct member *member)
{
    return team->count == 1 || find_entry(team, member->config.robot);
}

static bool list_peers(const struct joining *joining, struct config *config, struct error *error)
{
    const struct team_folder *team = &joining->team;
    for (const struct member *member = team->members; member < team->members + team->count;
         member++) {
        const struct ownership *owned = &member->config.ownership;
        const struct peer_config *entry = find_entry(team, member->config.robot);
        if (!is_in_team(team, member))
            continue;
        struct peer_config *peer = &config->peers[config->peer_count++];
        if (entry)
            *peer = *entry;
        else if (!describe_only_robot(joining, peer, error))
            return false;
        for (size_t k = 0; k < owned->count; k++)
            if (owned->ranges[k].robot == peer->robot &&
                !ownership_add(&config->ownership, owned->ranges[k], error))
                return false;
    }
    return true;
}

static bool find_dimension(const struct team_folder *team, size_t *dim, struct error *error)
{
    bool ok = true;
    for (size_t k = 0; k < team->count && !*dim && ok; k++) {
        const struct config *config = &team->members[k].config;
        struct graph graph = {0};
        struct remarks remarks = {0};
        ok = config->dim || !config->graph || part_load(config->graph, &graph, &remarks, error);
        *dim = config->dim ? config->dim : graph.dim;
        remarks_free(&remarks);
        graph_free(&graph);
    }
    return ok && (*dim || REFUSE(error, "%s: no robot has a 'dimension' or a pose", team->path));
}

/* The settings are the lowest robot's, which are those that the team follows. */
static bool write_config(const struct joining *joining, struct buffer *text, struct error *error)
{
    const struct team_folder *team = &joining->team;
    const struct config *lowest = &team->members[0].config;
    char graph[] = GRAPH_NAME, key[] = KEY_NAME, state[] = COMPOSE_STATE;
    struct config config = {.robot = joining->robot,
                            .graph = graph,
                            .key = lowest->key ? key : NULL,
                            .state = team->venue == VENUE_COMPOSE ? state : NULL,
                            .insecure = lowest->insecure,
                            .store = true,
                            .peers = NEW(struct peer_config, team->count),
                            .settings = lowest->settings};
    for (size_t k = 0; k < joining->chosen.count; k++)
        ownership_add_if_free(&config.ownership, joining->chosen.ranges[k]);
    bool ok = find_dimension(team, &config.dim, error) && list_peers(joining, &config, error);
    if (ok)
        site_write_config(&joining->site, &config, text);
    ownership_free(&config.ownership);
    free(config.peers);
    return ok;
}

/* "  - a: 1\n    b: 2\n" becomes "{a: 1, b: 2}". */
static void write_in_flow(const char *lines, struct buffer *out)
{
    for (const char *line = lines; *line; line = strchr(line, '\n') + 1) {
        line += strspn(line, " -");
        buffer_printf(out, "%s%.*s", out->size ? ", " : "{", (int)strcspn(line, "\n"), line);
    }
    buffer_add_text(out, "}");
}

static bool introduce(struct joining *joining, struct error *error)
{
    struct team_folder *team = &joining->team;
    struct peer_config peer = {
        .robot = joining->robot, .address = joining->site.address, .key = joining->keys.public};
    struct buffer lines = {0}, flow = {0};
    config_write_peer(&peer, &joining->chosen, &lines);
    write_in_flow(buffer_text(&lines), &flow);
    struct yaml_member entry = {buffer_text(&lines), buffer_text(&flow), .of_list = true};
    bool ok = true;
    for (struct member *member = team->members; ok && member < team->members + team->count;
         member++)
        ok = !is_in_team(team, member) ||
             ((yaml_append(&member->text, member->tree, "peers", entry) ||
               REFUSE(error, "%s: 'peers' must be a list", member->config.path)) &&
              member_reread(member, error));
    buffer_free(&lines);
    buffer_free(&flow);
    return ok;
}

static void stage_file(struct rewrite *rewrite, const char *folder, const char *name,
                       struct buffer *content, mode_t mode, struct owner owner)
{
    char *path = path_join(folder, name);
    rewrite_file(rewrite, path, content, mode, owner);
    content->size = 0;
    free(path);
}

static bool stage(struct joining *joining, const char *folder, struct owner owner,
                  struct error *error)
{
    struct team_folder *team = &joining->team;
    struct rewrite *rewrite = &joining->rewrite;
    struct buffer text = {0};
    bool ok = write_config(joining, &text, error) && introduce(joining, error);
    stage_file(rewrite, folder, CONFIG_NAME, &text, 0666, owner);
    stage_file(rewrite, folder, GRAPH_NAME, &text, 0666, owner);
    if (team->members[0].config.key) {
        key_pair_write(&joining->keys, &text);
        stage_file(rewrite, folder, KEY_NAME, &text, 0600, owner);
    }
    team_folder_stage(team, rewrite);
    if (ok && team->venue == VENUE_COMPOSE) {
        ok = compose_add(team->path, joining->robot, &joining->site, &text, error);
        stage_file(rewrite, team->path, COMPOSE_NAME, &text, 0666, owner);
    }
    buffer_free(&text);
    return ok;
}

static bool write_files(struct joining *joining, struct error *error)
{
    const struct team_folder *team = &joining->team;
    char *folder = robot_folder(team->path, joining->robot);
    char *model = robot_folder(team->path, team->members[team->count - 1].config.robot);
    struct owner owner = robot_owner(model);
    if (team->venue == VENUE_COMPOSE)
        compose_find_user(team->path, NULL, &owner);
    if (team->members[0].config.key)
        joining->keys = key_pair_generate();
    bool made = stage(joining, folder, owner, error) &&
                (mkdir(folder, 0777) == 0 || path_error(folder, "cannot make the folder", error));
    bool ok = made && owner_give(folder, owner, error) && rewrite_commit(&joining->rewrite, error);
    if (made && !ok)
        rmdir(folder);
    free(model);
    free(folder);
    return ok;
}

static void advise(const struct joining *joining)
{
    const struct team_folder *team = &joining->team;
    char *folder = robot_folder(team->path, joining->robot);
    printf("%s/%s\n", folder, CONFIG_NAME);
    fflush(stdout);
    free(folder);
    for (size_t k = 0; k < team->count; k++)
        if (!member_peer(&team->members[k], joining->robot))
            fprintf(stderr,
                    "ammpgo: warning: no robot lists robot %u, so the new one does not either\n",
                    team->members[k].config.robot);
    fprintf(stderr, "\nRobot %u owns %s", joining->robot, joining->chosen.count ? "" : "no poses");
    for (size_t k = 0; k < joining->chosen.count; k++) {
        struct id_range range = joining->chosen.ranges[k];
        fprintf(stderr, "%s%s", k ? ", and " : "", ID_TEXT(range.first));
        if (range.last == UINT64_MAX || range.last == (range.first | key_range(0, 0).last))
            fputs(" and up", stderr);
        else
            fprintf(stderr, " to %s", ID_TEXT(range.last));
    }
    fputs(".\nReload the robots that are running:\n", stderr);
    for (size_t k = 0; k < team->count; k++)
        if (member_peer(&team->members[k], joining->robot))
            advise_reload(team->venue, team->path, team->members[k].config.robot, NULL);
    fputs("Then start the new one:\n", stderr);
    advise_start(team->venue, team->path, joining->robot, joining->robot + 1);
}

bool command_add_robot(int argc, char **argv, struct error *error)
{
    struct joining joining = {0};
    struct option_spec options[] = {
        {OPTION_TEXT, "owns", "LIST",
         "its ids, with commas between: key letters, FIRST-LAST\nor FIRST-; or none. Whoever owns "
         "them gives them up\n(default: a key letter that nobody owns)",
         &joining.owns},
        {OPTION_TEXT, "host", "HOST", "its HOST or HOST:PORT, in a team made with --hosts",
         &joining.host},
        {OPTION_TEXT, "first-host", "HOST", "likewise for the other, if the team has one robot",
         &joining.first_host},
    };
    struct usage usage = {
        .command = "ammpgo add-robot",
        .synopsis = "DIR [OPTIONS]",
        .about =
            "Adds a robot to a folder that 'init' or 'split' wrote: its own folder and key, an\n"
            "entry in every other robot's peers, and its service in the Compose file. Your\n"
            "edits and comments stay. If anything fails, nothing is changed.",
        .examples = "  ammpgo add-robot team\n"
                    "  ammpgo add-robot team --host robot-e --owns 1000000-\n",
        .options = options,
        .option_count = COUNT_OF(options),
        .least_operands = 1,
        .most_operands = 1};
    if (!usage_parse(&usage, argc, argv, error))
        return false;
    struct team_folder *team = &joining.team;
    bool ok = team_folder_open(team, usage.operands[0], error) && choose_number(&joining, error) &&
              choose_site(&joining, error) &&
              handover_choose(team, joining.robot, joining.owns, &joining.chosen, error) &&
              handover_release(team, &joining.chosen, error) && write_files(&joining, error);
    if (ok)
        advise(&joining);
    rewrite_free(&joining.rewrite);
    ownership_free(&joining.chosen);
    team_folder_free(team);
    return ok;
}
