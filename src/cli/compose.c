#include "cli/compose.h"

#include "formats/file.h"

#include <errno.h>
#include <sys/stat.h>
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
        ok = lchown(path, IMAGE_USER, IMAGE_USER) == 0 ||
             FAIL(error, "%s: cannot give it to user %d: %s", path, IMAGE_USER, strerror(errno));
        free(path);
    }
    free(folder);
    return ok;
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
        buffer_printf(&text,
                      "  robot-%zu:\n"
                      "    <<: *robot\n"
                      "    volumes:\n"
                      "      - ./robot-%zu:/etc/ammpgo:ro\n"
                      "      - state-%zu:/var/lib/ammpgo\n",
                      k, k, k);
        if (sites[k].http.port)
            buffer_printf(&text, "    ports:\n      - \"127.0.0.1:%u:%u\"\n", sites[k].http.port,
                          sites[k].http.port);
        ok = !root || hand_over(parent, k, error);
    }
    buffer_add_text(&text, "\nvolumes:\n");
    for (size_t k = 0; k < robots; k++)
        buffer_printf(&text, "  state-%zu:\n", k);
    ok = ok && file_write_in(parent, COMPOSE_NAME, &text, error);
    buffer_free(&text);
    return ok;
}
