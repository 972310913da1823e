#include "cli/advice.h"

#include "cli/compose.h"
#include "formats/escape.h"
#include "formats/file.h"

#include <stdio.h>

/* Prints a path as one word of the shell, between two texts. */
static void print_path(const char *before, const char *folder, const char *name, const char *after)
{
    char *path = path_join(folder, name);
    struct buffer word = {0};
    escape_shell(&word, path);
    fprintf(stderr, "%s%s%s", before, buffer_text(&word), after);
    buffer_free(&word);
    free(path);
}

static void print_config(const char *before, const char *team, uint32_t robot, const char *after)
{
    char *folder = robot_folder(team, robot);
    print_path(before, folder, CONFIG_NAME, after);
    free(folder);
}

void advise_start(enum venue venue, const char *team, uint32_t first, uint32_t end)
{
    if (venue == VENUE_COMPOSE) {
        print_path("  docker compose -f ", team, COMPOSE_NAME, " up -d\n");
        return;
    }
    for (uint32_t robot = first; robot < end; robot++)
        if (venue == VENUE_HERE)
            print_config("  ammpgod -c ", team, robot, " &\n");
        else
            fprintf(stderr,
                    "  sudo systemctl enable --now ammpgod@robot-%u   # on that robot, once its "
                    "folder is in /etc/ammpgo\n",
                    robot);
}

void advise_client(enum venue venue, const char *team, uint32_t robot, const char *command,
                   const char *rest)
{
    if (venue == VENUE_HERE) {
        fprintf(stderr, "  ammpgo %s", command);
        print_config(" -c ", team, robot, "");
    } else if (venue == VENUE_COMPOSE) {
        print_path("  docker compose -f ", team, COMPOSE_NAME, " exec -T");
        fprintf(stderr, " robot-%u ammpgo %s", robot, command);
    } else {
        fprintf(stderr, "  sudo ammpgo %s -c /etc/ammpgo/robot-%u/" CONFIG_NAME, command, robot);
    }
    fprintf(stderr, "%s\n", rest);
}

void advise_reload(enum venue venue, const char *team, uint32_t robot, const char *own_key)
{
    struct buffer rest = {0};
    if (venue == VENUE_HERE && own_key) {
        buffer_add_text(&rest, " --key ");
        escape_shell(&rest, own_key);
    }
    if (venue == VENUE_ROBOTS && own_key)
        buffer_printf(&rest, " --key /etc/ammpgo/robot-%u/" KEY_NAME, robot);
    if (venue == VENUE_ROBOTS)
        buffer_printf(&rest, "   # on that robot, once it has the new %s",
                      own_key ? KEY_NAME : CONFIG_NAME);
    advise_client(venue, team, robot, "reload", buffer_text(&rest));
    buffer_free(&rest);
}
