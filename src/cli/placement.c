#include "cli/placement.h"

#include "cli/compose.h"
#include "formats/escape.h"
#include "formats/file.h"

#include <stdio.h>

void placement_init(struct placement *placement, struct option_spec *options)
{
    *placement = (struct placement){.base_port = 7400};
    const struct option_spec shared[PLACEMENT_OPTIONS] = {
        {OPTION_HEADING, .help = "Where the robots run (on loopback unless told otherwise)"},
        {OPTION_COUNT, "base-port", "P", "robot K listens on port P + K (default 7400)",
         &placement->base_port, 1, UINT16_MAX},
        {OPTION_TEXT, "hosts", "LIST", "each robot's HOST or HOST:PORT, with commas between",
         &placement->hosts},
        {OPTION_FLAG, "compose", NULL, "in containers; also writes DIR/docker-compose.yml",
         &placement->compose},
        {OPTION_COUNT, "http-port", "P",
         "robot K serves its live page and metrics on\nloopback port P + K", &placement->http_port,
         1, UINT16_MAX},
    };
    memcpy(options, shared, sizeof shared);
}

static bool take_team(const struct option_spec *spec, const char *text, struct error *error)
{
    if (!*text || strlen(text) > TEAM_NAME_LIMIT || !text_is_printable(text))
        return REFUSE(error, "must be 1 to %d bytes, with no control characters", TEAM_NAME_LIMIT);
    snprintf(spec->target, TEAM_NAME_LIMIT + 1, "%s", text);
    return true;
}

struct option_spec team_name_option(struct settings *settings)
{
    return (struct option_spec){OPTION_CUSTOM,  "team",
                                "NAME",         "the team's name (default ammpgo)",
                                settings->team, .take = take_team};
}

bool placement_check(const struct placement *placement, const struct usage *usage,
                     struct error *error)
{
    return !placement->compose || !placement->hosts ||
           usage_refuse(usage, error, "--compose and --hosts cannot be combined");
}

/* HOST, or HOST:PORT. */
static bool parse_host(const char *host, uint16_t port, struct address *address,
                       struct error *error)
{
    const char *colon = strrchr(host, ':');
    bool bare_ipv6 = colon && host[0] != '[' && strchr(host, ':') != colon;
    char *text = bare_ipv6                      ? string_format("[%s]:%u", host, port)
                 : !colon || strchr(colon, ']') ? string_format("%s:%u", host, port)
                                                : string_copy(host);
    bool ok = address_parse(text, address, error) &&
              (address->host[0] != '*' || REFUSE(error, "* is not a host"));
    free(text);
    return ok;
}

bool site_place_on_host(struct site *site, const char *option, const char *host,
                        struct error *error)
{
    if (!parse_host(host, site->listen.port, &site->address, error)) {
        error_prefix(error, "%s", option);
        return false;
    }
    site->listen = address_is_loopback(&site->address) ? site->address
                                                       : (struct address){"*", site->address.port};
    return true;
}

static bool place_on_hosts(const char *hosts, struct site *sites, size_t robots,
                           struct error *error)
{
    char *list = string_copy(hosts), *rest = list;
    size_t count = 0;
    bool ok = true;
    for (const char *host; ok && (host = strsep(&rest, ",")); count++)
        ok = count >= robots || site_place_on_host(&sites[count], "--hosts", host, error);
    free(list);
    return ok && (count == robots ||
                  REFUSE(error, "--hosts names %zu hosts for %zu robots", count, robots));
}

static bool place(const struct placement *placement, struct site *sites, size_t robots,
                  struct error *error)
{
    if (GREATER(placement->base_port, placement->http_port) + robots - 1 > UINT16_MAX)
        return REFUSE(error, "the ports of %zu robots would go past 65535", robots);
    for (size_t k = 0; k < robots; k++) {
        struct site *site = &sites[k];
        site->listen = site->address =
            (struct address){"127.0.0.1", (uint16_t)(placement->base_port + k)};
        if (placement->compose) {
            site->listen.host[0] = '*';
            site->listen.host[1] = '\0';
            snprintf(site->address.host, sizeof site->address.host, "robot-%zu", k);
        }
        if (placement->http_port) {
            site->http = site->listen;
            site->http.port = (uint16_t)(placement->http_port + k);
        }
    }
    return !placement->hosts || place_on_hosts(placement->hosts, sites, robots, error);
}

bool placement_write(const struct placement *placement, const char *out, const struct split *split,
                     const struct settings *settings, struct error *error)
{
    size_t robots = split->robots;
    struct site *sites = NEW(struct site, robots);
    char state[] = COMPOSE_STATE;
    struct config common = {
        .state = placement->compose ? state : NULL, .store = true, .settings = *settings};
    bool ok = place(placement, sites, robots, error) && folder_make(out, 0777, error) &&
              folders_write(out, split, sites, &common, error) &&
              (!placement->compose || compose_write(out, sites, robots, error));
    for (size_t k = 0; k < robots && ok; k++) {
        char *folder = robot_folder(out, k);
        printf("%s/%s\n", folder, CONFIG_NAME);
        free(folder);
    }
    free(sites);
    return ok;
}
