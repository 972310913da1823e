#include "host/locate.h"

#include "formats/file.h"
#include "host/client.h"
#include "host/config_values.h"

#include <unistd.h>

static bool has_control_socket(const char *folder)
{
    char *path = folder ? path_join(folder, CONTROL_SOCKET) : NULL;
    bool found = path && access(path, F_OK) == 0;
    free(path);
    return found;
}

struct search {
    const char *path;
    char *named;   /* by the first 'state' key */
    char *guessed; /* the first folder with a control socket that another key names */
};

/* Any key may be a mistyped 'state'. */
static void search_text(struct search *search, struct bytes text)
{
    struct error unused;
    struct item *top = yaml_tree_parse(text, &(size_t){0}, &unused);
    if (!top)
        return;
    for (const struct item *item = top->first; item && item->key; item = item->next) {
        char *folder = parse_path(&(struct parser){.path = search->path, .error = &unused}, item);
        if (!search->named && strcmp(item->key, "state") == 0)
            search->named = folder;
        else if (!search->guessed && has_control_socket(folder))
            search->guessed = folder;
        else
            free(folder);
    }
    yaml_tree_free(top);
}

/* One bad line spoils a whole YAML document, but each other line is still a document itself. */
static void search_lines(struct search *search, struct bytes text)
{
    for (size_t at = 0; at < text.size;) {
        const char *line = text.data + at, *end = memchr(line, '\n', text.size - at);
        size_t length = end ? (size_t)(end - line) : text.size - at;
        search_text(search, (struct bytes){line, length});
        at += length + 1;
    }
}

/* The caller frees the result. */
static char *likeliest_state_folder(const char *path, struct bytes text)
{
    struct search search = {.path = path};
    search_text(&search, text);
    if (!search.named)
        search_lines(&search, text);
    if (!search.named)
        return search.guessed ? search.guessed : config_usual_state(path);
    free(search.guessed);
    return search.named;
}

bool locate_daemon(struct config *config, const char *path, struct error *mistake,
                   struct error *error)
{
    struct buffer text = {0};
    *config = config_defaults();
    bool ok = file_read(path, CONFIG_LIMIT, &text, error);
    if (ok && !config_parse(config, path, bytes_of(&text), error)) {
        free(config->state);
        config->state = likeliest_state_folder(path, bytes_of(&text));
        ok = has_control_socket(config->state);
        if (ok)
            *mistake = *error;
    }
    buffer_free(&text);
    return ok;
}
