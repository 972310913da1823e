#include "cli/rewrite.h"

#include "formats/file.h"
#include "host/config.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

struct rewritten {
    char *path, *draft;
    struct buffer content, former;
    mode_t mode;
    struct owner owner;
    bool secret, removed, existed, done;
};

bool owner_give(const char *path, struct owner owner, struct error *error)
{
    return geteuid() != 0 || lchown(path, owner.user, owner.group) == 0 ||
           FAIL(error, "%s: cannot give it to user %u: %s", path, owner.user, strerror(errno));
}

static struct rewritten *add_file(struct rewrite *rewrite, char *path)
{
    struct rewritten *file = APPEND(rewrite->files, rewrite->count, rewrite->capacity);
    *file = (struct rewritten){.path = path, .draft = string_format("%s.part", path)};
    return file;
}

void rewrite_file(struct rewrite *rewrite, const char *path, const struct buffer *content,
                  mode_t mode, struct owner owner)
{
    char *real = realpath(path, NULL);
    struct rewritten *file = add_file(rewrite, real ? real : string_copy(path));
    buffer_add(&file->content, content->data, content->size);
    file->mode = mode;
    file->owner = owner;
}

void rewrite_secret(struct rewrite *rewrite, const char *path, const struct buffer *content,
                    struct owner owner)
{
    rewrite_file(rewrite, path, content, 0600, owner);
    rewrite->files[rewrite->count - 1].secret = true;
}

void rewrite_remove(struct rewrite *rewrite, const char *path)
{
    add_file(rewrite, string_copy(path))->removed = true;
}

static bool note_former(struct rewritten *file, struct error *error)
{
    struct stat status;
    file->existed = stat(file->path, &status) == 0;
    if (!file->existed)
        return errno == ENOENT || path_error(file->path, "cannot read", error);
    if (!file->secret) {
        file->mode = status.st_mode & ACCESSPERMS;
        file->owner = (struct owner){status.st_uid, status.st_gid};
    }
    return file_read(file->path, CONFIG_LIMIT, &file->former, error);
}

static bool write_draft(const struct rewritten *file, const struct buffer *content,
                        struct error *error)
{
    unlink(file->draft);
    int descriptor = open(file->draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, file->mode);
    bool ok = descriptor >= 0 &&
              (geteuid() != 0 || fchown(descriptor, file->owner.user, file->owner.group) == 0) &&
              (!file->existed || fchmod(descriptor, file->mode) == 0) &&
              descriptor_write(descriptor, content->data, content->size) && fsync(descriptor) == 0;
    if (!ok)
        path_error(file->path, "cannot write", error);
    if (descriptor >= 0)
        close(descriptor);
    return ok;
}

static bool put_in_place(const struct rewritten *file, bool remove, struct error *error)
{
    if (remove ? unlink(file->path) : rename(file->draft, file->path))
        return path_error(file->path, "cannot write", error);
    folder_sync_parent(file->path);
    return true;
}

bool rewrite_commit(struct rewrite *rewrite, struct error *error)
{
    bool ok = true;
    for (size_t k = 0; k < rewrite->count && ok; k++) {
        struct rewritten *file = &rewrite->files[k];
        ok =
            note_former(file, error) && (file->removed || write_draft(file, &file->content, error));
    }
    for (size_t k = 0; k < rewrite->count && ok; k++) {
        struct rewritten *file = &rewrite->files[k];
        ok = file->done = put_in_place(file, file->removed, error);
    }
    if (!ok)
        rewrite_undo(rewrite);
    return ok;
}

void rewrite_undo(struct rewrite *rewrite)
{
    for (size_t k = rewrite->count; k--;) {
        struct rewritten *file = &rewrite->files[k];
        struct error error;
        if (file->done && !((!file->existed || write_draft(file, &file->former, &error)) &&
                            put_in_place(file, !file->existed, &error)))
            fprintf(stderr, "ammpgo: warning: a change was not undone: %s\n", error.text);
        file->done = false;
        unlink(file->draft);
    }
}

void rewrite_free(struct rewrite *rewrite)
{
    for (size_t k = 0; k < rewrite->count; k++) {
        free(rewrite->files[k].path);
        free(rewrite->files[k].draft);
        buffer_free(&rewrite->files[k].content);
        buffer_free(&rewrite->files[k].former);
    }
    free(rewrite->files);
    *rewrite = (struct rewrite){0};
}
