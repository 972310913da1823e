#include "cli/compose.h"

#include "formats/file.h"
#include "formats/number.h"
#include "host/yaml_edit.h"

#include <unistd.h>

/* As in docker/Dockerfile. */
enum { IMAGE_USER = 10001 };

/* A container must be able to read its key, and must not be root. */
static bool hand_over(const char *parent, size_t robot, struct error *error)
{
    static const char *const names[] = {".", CONFIG_NAME, GRAPH_NAME, KEY_NAME};
    char *folder = robot_folder(parent, robot);
    bool ok = true;
    for (size_t k = 0; k < COUNT_OF(names) && ok; k++) {
        char *path = path_join(folder, names[k]);
        ok = owner_give(path, (struct owner){IMAGE_USER, IMAGE_USER}, error);
        free(path);
    }
    free(folder);
    return ok;
}

static void write_service(size_t robot, const struct site *site, struct buffer *out)
{
    buffer_printf(out,
                  "  robot-%zu:\n"
                  "    <<: *robot\n"
                  "    volumes:\n"
                  "      - ./robot-%zu:/etc/ammpgo:ro\n"
                  "      - state-%zu:/var/lib/ammpgo\n",
                  robot, robot, robot);
    if (site->http.port)
        buffer_printf(out, "    ports:\n      - \"127.0.0.1:%u:%u\"\n", site->http.port,
                      site->http.port);
}

bool compose_write(const char *parent, const struct site *sites, size_t robots, struct error *error)
{
    struct buffer text = {0};
    bool root = geteuid() == 0, ok = true;
    buffer_printf(
        &text,
        "# Start the team with 'docker compose up -d'. AMMPGO_IMAGE names another image.\n"
        "version: \"3.4\"\n\n"
        "x-robot: &robot\n"
        "  image: ${AMMPGO_IMAGE:-ammpgo}\n"
        "  user: \"%u:%u\" # the owner of the secret keys\n"
        "  restart: unless-stopped\n"
        "  read_only: true\n"
        "  cap_drop: [ALL]\n"
        "  security_opt: [\"no-new-privileges:true\"]\n\n"
        "services:\n",
        root ? IMAGE_USER : geteuid(), root ? IMAGE_USER : getegid());
    for (size_t k = 0; k < robots && ok; k++) {
        write_service(k, &sites[k], &text);
        ok = !root || hand_over(parent, k, error);
    }
    buffer_add_text(&text, "\nvolumes:\n");
    for (size_t k = 0; k < robots; k++)
        buffer_printf(&text, "  state-%zu:\n", k);
    ok = ok && file_write_in(parent, COMPOSE_NAME, &text, error);
    buffer_free(&text);
    return ok;
}

static struct item *parse(const char *path, const struct buffer *text, struct error *error)
{
    size_t line = 1;
    struct item *top = yaml_tree_parse_foreign(bytes_of(text), &line, error);
    if (!top)
        error_prefix(error, "%s:%zu", path, line);
    return top;
}

/* The value under two keys, of which either may be absent; or NULL. */
static const struct item *find_under(const struct item *map, const char *section, const char *key)
{
    const struct item *found = map ? item_find(map, section) : NULL;
    return found ? item_find(found, key) : NULL;
}

/* Adds lines that define `name` to a section, and checks the result. */
static bool define(const char *path, struct buffer *text, const char *section, const char *name,
                   const char *lines, struct error *error)
{
    struct item *top = parse(path, text, error);
    bool ok = top &&
              (strstr(buffer_text(text), "&robot") ||
               REFUSE(error, "%s: the anchor &robot is gone, which a new service needs", path)) &&
              (!find_under(top, section, name) ||
               REFUSE(error, "%s: '%s' has %s already", path, section, name)) &&
              (yaml_append(text, top, section, (struct yaml_member){.lines = lines}) ||
               REFUSE(error, "%s: '%s' must be lines of 'key: value'", path, section));
    yaml_tree_free(top);
    top = ok ? parse(path, text, error) : NULL;
    ok = top != NULL;
    yaml_tree_free(top);
    return ok;
}

bool compose_add(const char *parent, size_t robot, const struct site *site, struct buffer *text,
                 struct error *error)
{
    char *path = path_join(parent, COMPOSE_NAME), *service = string_format("robot-%zu", robot);
    char *volume = string_format("state-%zu", robot), *line = string_format("  %s:\n", volume);
    struct buffer lines = {0};
    write_service(robot, site, &lines);
    bool ok = file_read(path, CONFIG_LIMIT, text, error) &&
              define(path, text, "services", service, buffer_text(&lines), error) &&
              define(path, text, "volumes", volume, line, error);
    buffer_free(&lines);
    free(line);
    free(volume);
    free(service);
    free(path);
    return ok;
}

/* USER or USER:GROUP, in numbers. */
static bool parse_user(const char *text, struct owner *owner)
{
    char *copy = string_copy(text), *rest = copy;
    uint64_t user = 0, group = 0;
    bool ok = number_parse_id(strsep(&rest, ":"), &user) &&
              (!rest || number_parse_id(rest, &group)) && GREATER(user, group) < UINT32_MAX;
    if (ok)
        *owner = (struct owner){(uid_t)user, (gid_t)group};
    free(copy);
    return ok;
}

bool compose_find_user(const char *parent, const char *service, struct owner *owner)
{
    char *path = path_join(parent, COMPOSE_NAME);
    struct buffer text = {0};
    struct error unused;
    struct item *top =
        file_read(path, CONFIG_LIMIT, &text, &unused) ? parse(path, &text, &unused) : NULL;
    const struct item *own = service ? find_under(top, "services", service) : NULL;
    const struct item *user = own ? item_find(own, "user") : NULL;
    if (!user && (own || !service))
        user = find_under(top, "x-robot", "user");
    bool found = user && user->text && parse_user(user->text, owner);
    yaml_tree_free(top);
    buffer_free(&text);
    free(path);
    return found;
}
