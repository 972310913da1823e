#include "formats/listing.h"

#include "formats/file.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>

enum { ENTRIES_MOST = 100000 }; /* also ends a loop of links */

static bool is_folder(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool named_like_graph(const char *path)
{
    return fnmatch("*.@(g2o|graph|toro|csv)?(.gz)", path, FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

static bool append_entries(const char *path, struct path_list *entries, struct error *error)
{
    DIR *folder = opendir(path);
    if (!folder)
        return path_error(path, "cannot open", error);
    /* Only errno tells a failure from the end of the folder. */
    errno = 0;
    for (const struct dirent *entry; (entry = readdir(folder)); errno = 0)
        if (entry->d_name[0] != '.')
            *APPEND(entries->paths, entries->count, entries->capacity) =
                path_join(path, entry->d_name);
    bool ok = !errno || path_error(path, "cannot read", error);
    closedir(folder);
    return ok && (entries->count <= ENTRIES_MOST ||
                  REFUSE(error, "%s: more than the limit of %d files", path, ENTRIES_MOST));
}

static int in_natural_order(const void *a, const void *b)
{
    return strverscmp(*(char *const *)a, *(char *const *)b);
}

bool list_graph_files(const char *path, struct path_list *list, struct error *error)
{
    if (!is_folder(path)) {
        *APPEND(list->paths, list->count, list->capacity) = string_copy(path);
        return true;
    }
    struct path_list entries = {0};
    size_t before = list->count;
    bool ok = append_entries(path, &entries, error), any_named = false;
    for (size_t k = 0; k < entries.count && ok; k++)
        if (is_folder(entries.paths[k]))
            ok = append_entries(entries.paths[k], &entries, error);
        else
            any_named |= named_like_graph(entries.paths[k]);
    sort_items(entries.paths, entries.count, sizeof *entries.paths, in_natural_order);
    for (size_t k = 0; k < entries.count && ok; k++)
        if (!is_folder(entries.paths[k]) && (!any_named || named_like_graph(entries.paths[k])))
            *APPEND(list->paths, list->count, list->capacity) = string_copy(entries.paths[k]);
    path_list_free(&entries);
    return ok &&
           (list->count > before || REFUSE(error, "%s: no poses; the folder has no files", path));
}

void path_list_free(struct path_list *list)
{
    for (size_t k = 0; k < list->count; k++)
        free(list->paths[k]);
    free(list->paths);
    *list = (struct path_list){0};
}
