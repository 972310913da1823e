#include "formats/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { READ_CHUNK = 1 << 16 };

bool path_error(const char *path, const char *doing, struct error *error)
{
    static const int lasting[] = {ENOENT, ENOTDIR, EISDIR, ELOOP, ENAMETOOLONG,
                                  EACCES, EPERM,   EINVAL, ENXIO, EBADF};
    enum error_kind kind = ERROR_FAILED;
    for (size_t k = 0; k < COUNT_OF(lasting); k++)
        if (errno == lasting[k])
            kind = ERROR_INPUT;
    error_set(error, kind, "%s: %s: %s", path, doing, strerror(errno));
    return false;
}

bool file_read(const char *path, size_t limit, struct buffer *content, struct error *error)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return path_error(path, "cannot open", error);
    ssize_t got = 0;
    content->size = 0;
    do {
        got = read(descriptor, buffer_extend(content, READ_CHUNK), READ_CHUNK);
        content->size -= READ_CHUNK - (size_t)GREATER(got, 0);
    } while ((got > 0 && content->size <= limit) || (got < 0 && errno == EINTR));
    bool ok = got >= 0 || path_error(path, "cannot read", error);
    close(descriptor);
    return ok && (content->size <= limit ||
                  REFUSE(error, "%s: larger than the limit of %zu bytes", path, limit));
}

bool descriptor_write(int descriptor, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = write(descriptor, (const char *)data + done, size - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += (size_t)GREATER(written, 0);
    }
    return true;
}

/* Closes the descriptor, and keeps the errno of the first failure. */
static bool close_after(int descriptor, bool ok)
{
    int cause = errno;
    if (close(descriptor) != 0 && ok)
        return false;
    errno = cause;
    return ok;
}

bool folder_sync_parent(const char *path)
{
    char *folder = path_parent(path);
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    free(folder);
    return descriptor >= 0 && close_after(descriptor, fsync(descriptor) == 0);
}

static bool write_to(const char *path, int open_flags, const struct buffer *content, unsigned flags)
{
    int descriptor =
        open(path, O_WRONLY | O_CLOEXEC | open_flags, flags & FILE_PRIVATE ? 0600 : 0666);
    return descriptor >= 0 &&
           close_after(descriptor, descriptor_write(descriptor, content->data, content->size) &&
                                       (!(flags & FILE_DURABLE) || fsync(descriptor) == 0));
}

static bool replace(const char *path, const struct buffer *content, unsigned flags)
{
    char *draft = string_format("%s.part", path);
    unlink(draft);
    bool ok = write_to(draft, O_CREAT | O_EXCL, content, flags) && rename(draft, path) == 0 &&
              (!(flags & FILE_DURABLE) || folder_sync_parent(path));
    int cause = errno;
    if (!ok)
        unlink(draft);
    free(draft);
    errno = cause;
    return ok;
}

bool file_write(const char *path, const struct buffer *content, unsigned flags, struct error *error)
{
    struct stat status;
    bool ok = false;
    if (strcmp(path, "-") == 0)
        ok = descriptor_write(STDOUT_FILENO, content->data, content->size);
    else if (!flags && lstat(path, &status) == 0 && !S_ISREG(status.st_mode))
        ok = write_to(path, O_CREAT | O_TRUNC, content, 0); /* a device, a pipe or a link */
    else
        ok = replace(path, content, flags);
    return ok || FAIL(error, "%s: cannot write: %s", path, strerror(errno));
}

bool file_write_in(const char *folder, const char *name, struct buffer *content,
                   struct error *error)
{
    char *path = path_join(folder, name);
    bool ok = file_write(path, content, 0, error);
    content->size = 0;
    free(path);
    return ok;
}

bool folder_make(const char *path, mode_t mode, struct error *error)
{
    char *parent = string_copy(path);
    for (size_t k = 1; path[0] && path[k]; k++)
        if (path[k] == '/' && path[k + strspn(path + k, "/")]) {
            parent[k] = '\0';
            mkdir(parent, 0777);
            parent[k] = '/';
        }
    free(parent);
    struct stat status;
    if ((mkdir(path, mode) != 0 && errno != EEXIST) || stat(path, &status) != 0)
        return path_error(path, "cannot make the folder", error);
    if (!S_ISDIR(status.st_mode))
        return REFUSE(error, "%s: exists and is not a folder", path);
    return access(path, W_OK | X_OK) == 0 || path_error(path, "cannot write to the folder", error);
}

bool folder_sync_path(const char *path, struct error *error)
{
    char *real = realpath(path, NULL);
    bool ok = real != NULL;
    for (char *slash; ok && (slash = strrchr(real, '/')); *slash = '\0')
        /* Nothing can be done for a folder that is closed to us, or cannot be synced at all. */
        ok = folder_sync_parent(real) || errno == EACCES || errno == EINVAL || errno == EROFS;
    if (!ok)
        error_set(error, ERROR_FAILED, "%s: cannot sync the folders above it: %s", path,
                  strerror(errno));
    free(real);
    return ok;
}

char *path_join(const char *folder, const char *name)
{
    size_t length = strlen(folder);
    if (name[0] == '/' || strcmp(folder, ".") == 0)
        return string_copy(name);
    return string_format("%s%s%s", folder, length && folder[length - 1] == '/' ? "" : "/", name);
}

char *path_parent(const char *path)
{
    const char *slash = strrchr(path, '/');
    if (!slash)
        return string_copy(".");
    return string_format("%.*s", (int)GREATER(slash - path, 1), path);
}
