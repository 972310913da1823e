#include "host/config.h"

#include "formats/file.h"
#include "formats/number.h"
#include "host/config_values.h"

#include <stdio.h>

enum { PEER_LIMIT = 4096 };

struct config config_defaults(void)
{
    struct config config = {.store = true, .settings = settings_defaults()};
    config.settings.copies = true;
    return config;
}

void config_free(struct config *config)
{
    for (size_t k = 0; k < config->peer_count; k++)
        free(config->peers[k].name);
    free(config->peers);
    for (char **host = config->http_hosts; host && *host; host++)
        free(*host);
    free(config->http_hosts);
    free(config->path);
    free(config->name);
    free(config->graph);
    free(config->state);
    free(config->key);
    ownership_free(&config->ownership);
    *config = config_defaults();
}

static uint32_t parse_robot(struct parser *parser, const struct item *section,
                            struct ownership *ownership)
{
    uint64_t robot = 0;
    parse_count(parser, item_find(section, "robot"), 0, ROBOT_LIMIT - 1, &robot);
    parse_ranges(parser, item_find(section, "owns"), (uint32_t)robot, ownership);
    return (uint32_t)robot;
}

static void check_peer(struct parser *parser, const struct item *item, const struct config *config,
                       const struct peer_config *peer)
{
    if (peer->robot == config->robot)
        parser_refuse(parser, item, "robot %u is this robot itself", peer->robot);
    if (strcmp(peer->address.host, "*") == 0)
        parser_refuse(parser, item, "the address of robot %u needs a host, not *", peer->robot);
    if (!config->key && peer->key.text[0])
        parser_refuse(parser, item, "robot %u has a key, so this robot needs a 'key' file too",
                      peer->robot);
    for (const struct peer_config *other = config->peers; other < peer; other++) {
        if (other->robot == peer->robot)
            parser_refuse(parser, item, "robot %u is listed on line %zu too", peer->robot,
                          other->line);
        if (peer_has_key(other, &peer->key) || peer_has_key(other, &peer->next_key))
            parser_refuse(parser, item, "robots %u and %u have the same key", other->robot,
                          peer->robot);
    }
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct peer_config *)a)->robot, ((const struct peer_config *)b)->robot);
}

/* One key, or a list of the present one and the next. */
static void parse_peer_keys(struct parser *parser, const struct item *item,
                            struct peer_config *peer)
{
    if (!item || item->kind != ITEM_LIST) {
        parse_key(parser, item, &peer->key);
        return;
    }
    const struct item *second = item->first ? item->first->next : NULL;
    parse_key(parser, item->first, &peer->key);
    parse_key(parser, second, &peer->next_key);
    if (!peer->key.text[0] || !peer->next_key.text[0] || second != item->last ||
        key_is(&peer->key, &peer->next_key))
        parser_refuse(parser, item, "expected one key, or a list of two different ones");
}

static void parse_peers(struct parser *parser, const struct item *list, struct config *config)
{
    static const char *const keys[] = {"robot", "address", "owns", "key", "name", NULL};
    size_t capacity = 0;
    if (list->kind == ITEM_MAP || (list->text && list->text[0]))
        parser_refuse(parser, list, "expected a list, with a '- ' before each peer");
    for (const struct item *item = list->first; item && !parser->failed; item = item->next) {
        struct peer_config *peer = APPEND(config->peers, config->peer_count, capacity);
        parse_section(parser, item, keys, 3);
        *peer = (struct peer_config){.robot = parse_robot(parser, item, &config->ownership),
                                     .line = item->line};
        peer->name = parse_text(parser, item_find(item, "name"), NAME_LIMIT);
        parse_address(parser, item_find(item, "address"), &peer->address);
        parse_peer_keys(parser, item_find(item, "key"), peer);
        check_peer(parser, item, config, peer);
        if (config->peer_count > PEER_LIMIT)
            parser_refuse(parser, item, "more than the limit of %d peers", PEER_LIMIT);
    }
    sort_items(config->peers, config->peer_count, sizeof *config->peers, by_robot);
}

static void parse_origin(struct parser *parser, const struct item *list, double *origin)
{
    size_t count = 0;
    for (const struct item *item = list->first; item; item = item->next, count++)
        if (count < 3)
            parse_real(parser, item, -GRAPH_COORDINATE_LIMIT, GRAPH_COORDINATE_LIMIT,
                       &origin[count]);
    if (list->kind != ITEM_LIST || count < 2 || count > 3)
        parser_refuse(parser, list, "expected [x, y] or [x, y, z]");
}

static void parse_solver(struct parser *parser, const struct item *section,
                         struct settings *settings)
{
    static const char *const keys[] = {
        "method", "init",   "start",       "tolerance", "max_rounds",           "rounds",
        "origin", "robust", "probability", "cost",      "rotation_information", NULL};
    static const char *const inits[] = {"distributed", "file", NULL};
    const struct item *exact = item_find(section, "rounds"),
                      *most = item_find(section, "max_rounds");
    parse_section(parser, section, keys, 0);
    settings->method =
        parse_choice(parser, item_find(section, "method"), method_names, METHOD_TEAM);
    settings->cost =
        parse_choice(parser, item_find(section, "cost"), cost_function_names, COST_CHORDAL);
    settings->rotation_information =
        parse_choice(parser, item_find(section, "rotation_information"), rotation_information_names,
                     INFORMATION_ON_ANGLE);
    if (settings->cost == COST_FULL && settings->method != METHOD_TEAM)
        parser_refuse(
            parser, item_find(section, "cost"),
            "full needs 'method: team', since the paper's methods are for the chordal cost");
    settings->start = parse_choice(parser, item_find(section, "start"), start_names, START_DEFAULT);
    settings->from_vertices = parse_choice(parser, item_find(section, "init"), inits, 0);
    parse_real(parser, item_find(section, "tolerance"), TOLERANCE_LEAST, 1, &settings->tolerance);
    parse_count(parser, exact ? exact : most, 0, ROUNDS_LIMIT, &settings->rounds);
    parse_flag(parser, item_find(section, "robust"), &settings->robust);
    parse_real(parser, item_find(section, "probability"), PROBABILITY_LEAST, PROBABILITY_MOST,
               &settings->probability);
    settings->exact_rounds = exact != NULL;
    if (exact && most)
        parser_refuse(parser, exact, "cannot be combined with max_rounds");
    if (item_find(section, "origin"))
        parse_origin(parser, item_find(section, "origin"), settings->origin);
}

static void parse_budget(struct parser *parser, const struct item *section,
                         struct settings *settings)
{
    static const char *const keys[] = {"traffic", "cpu", "burst", NULL};
    parse_section(parser, section, keys, 0);
    parse_real(parser, item_find(section, "traffic"), 0, TRAFFIC_BUDGET_MOST,
               &settings->traffic_budget);
    parse_real(parser, item_find(section, "cpu"), 0, 1, &settings->cpu_budget);
    parse_seconds(parser, item_find(section, "burst"), &settings->burst);
}

static void parse_timeouts(struct parser *parser, const struct item *section,
                           struct settings *settings)
{
    static const char *const keys[] = {"silent", "lost", "start", NULL};
    parse_section(parser, section, keys, 0);
    parse_seconds(parser, item_find(section, "silent"), &settings->silent_after);
    parse_seconds(parser, item_find(section, "lost"), &settings->lost_after);
    parse_seconds(parser, item_find(section, "start"), &settings->start_wait);
}

/* A port alone is on loopback. */
static void parse_listener(struct parser *parser, const struct item *item, struct address *address)
{
    uint64_t port = 0;
    if (item && item->text && number_parse_id(item->text, &port)) {
        parse_count(parser, item, 1, UINT16_MAX, &port);
        *address = (struct address){"127.0.0.1", (uint16_t)port};
        return;
    }
    parse_address(parser, item, address);
    if (item && !address_is_numeric(address) && strcmp(address->host, "*") != 0)
        parser_refuse(parser, item, "the host must be one of this machine's IP addresses, or *");
}

/* One name or a list of them. */
static char **parse_host_names(struct parser *parser, const struct item *item)
{
    char **names = NULL;
    size_t count = 0, capacity = 0;
    bool list = item->kind == ITEM_LIST;
    for (item = list ? item->first : item; item && !parser->failed;
         item = list ? item->next : NULL) {
        char *name = parse_text(parser, item, HOST_LIMIT);
        if (name && !is_host_name(name))
            parser_refuse(parser, item, "\"%.80s\" must be a host name, with no port", name);
        *APPEND(names, count, capacity) = name;
    }
    *APPEND(names, count, capacity) = NULL;
    return names;
}

static void parse_top(struct parser *parser, const struct item *top, struct config *config)
{
    static const char *const keys[] = {
        "robot", "listen",     "owns",      "graph",  "peers",        "key",    "insecure",
        "name",  "team",       "dimension", "state",  "store",        "solver", "timeouts",
        "http",  "http_hosts", "debug",     "copies", "copies_limit", "budget", NULL};
    uint64_t dim = 0;
    parse_section(parser, top, keys, 3);
    config->robot = parse_robot(parser, top, &config->ownership);
    config->name = parse_text(parser, item_find(top, "name"), NAME_LIMIT);
    config->graph = parse_path(parser, item_find(top, "graph"));
    config->state = parse_path(parser, item_find(top, "state"));
    config->key = parse_path(parser, item_find(top, "key"));
    parse_listener(parser, item_find(top, "listen"), &config->listen);
    parse_listener(parser, item_find(top, "http"), &config->http);
    if (item_find(top, "http_hosts"))
        config->http_hosts = parse_host_names(parser, item_find(top, "http_hosts"));
    parse_flag(parser, item_find(top, "insecure"), &config->insecure);
    parse_flag(parser, item_find(top, "store"), &config->store);
    parse_flag(parser, item_find(top, "debug"), &config->settings.debug);
    parse_flag(parser, item_find(top, "copies"), &config->settings.copies);
    uint64_t mebibytes = config->settings.copies_limit >> 20;
    parse_count(parser, item_find(top, "copies_limit"), 1, COPIES_LIMIT_MOST >> 20, &mebibytes);
    config->settings.copies_limit = mebibytes << 20;
    parse_count(parser, item_find(top, "dimension"), 2, 3, &dim);
    config->dim = (size_t)dim;
    char *team = parse_text(parser, item_find(top, "team"), TEAM_NAME_LIMIT);
    if (team)
        snprintf(config->settings.team, sizeof config->settings.team, "%s", team);
    free(team);
    if (item_find(top, "solver"))
        parse_solver(parser, item_find(top, "solver"), &config->settings);
    if (item_find(top, "budget"))
        parse_budget(parser, item_find(top, "budget"), &config->settings);
    if (item_find(top, "timeouts"))
        parse_timeouts(parser, item_find(top, "timeouts"), &config->settings);
    if (item_find(top, "peers"))
        parse_peers(parser, item_find(top, "peers"), config);
    if (!parser->failed && !config->key && !config->insecure &&
        !address_is_loopback(&config->listen))
        parser_refuse(parser, item_find(top, "listen"),
                      "listening beyond loopback needs a 'key' (see 'ammpgo keygen'), or else "
                      "'insecure: true'");
}

char *config_usual_state(const char *path)
{
    static const char system_folder[] = "/etc/ammpgo/";
    char *folder = path_parent(path), *real = realpath(folder, NULL);
    bool of_unit = real && strncmp(real, system_folder, strlen(system_folder)) == 0;
    char *state = of_unit ? path_join("/var/lib/ammpgo", real + strlen(system_folder))
                          : path_join(folder, "state");
    free(folder);
    free(real);
    return state;
}

bool config_parse(struct config *config, const char *path, struct bytes text, struct error *error)
{
    struct parser parser = {.path = path, .error = error};
    size_t line = 1;
    *config = config_defaults();
    config->path = string_copy(path);
    struct item *top = yaml_tree_parse(text, &line, error);
    if (!top) {
        error_prefix(error, "%s:%zu", path, line);
        return false;
    }
    parse_top(&parser, top, config);
    yaml_tree_free(top);
    if (!config->state)
        config->state = config_usual_state(path);
    return !parser.failed;
}

bool config_load(struct config *config, const char *path, struct error *error)
{
    struct buffer text = {0};
    *config = config_defaults();
    bool ok = file_read(path, CONFIG_LIMIT, &text, error) &&
              config_parse(config, path, bytes_of(&text), error);
    buffer_free(&text);
    return ok;
}
