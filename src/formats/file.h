/* Whole files and folders. Errors name the path and the system's reason. */
#ifndef AMMPGO_FORMATS_FILE_H
#define AMMPGO_FORMATS_FILE_H

#include "base/buffer.h"

#include <sys/types.h>

/*
 * Sets the error "PATH: DOING: the system's reason" from errno, and returns false. It is bad input
 * only if the path itself is wrong. A failing disk or a lack of resources may pass, and must not
 * stop a service for good.
 */
bool path_error(const char *path, const char *doing, struct error *error);

/* Refuses a file larger than `limit` bytes. */
bool file_read(const char *path, size_t limit, struct buffer *content, struct error *error);

enum file_flags {
    FILE_PRIVATE = 1, /* for its owner only */
    FILE_DURABLE = 2, /* on disk when the call returns */
};

/* Replaces the file in one step, so that a failure leaves the old one. "-" is standard output. */
bool file_write(const char *path, const struct buffer *content, unsigned flags,
                struct error *error);

/* Writes a plain file in a folder, and empties `content` for the next one. */
bool file_write_in(const char *folder, const char *name, struct buffer *content,
                   struct error *error);

/* Writes all of it or sets errno. */
bool descriptor_write(int descriptor, const void *data, size_t size);

/* Makes the folder and any missing parents, and checks that it can be written to. */
bool folder_make(const char *path, mode_t mode, struct error *error);

/* Puts the names in the folder that holds `path` on disk. Sets errno on failure. */
bool folder_sync_parent(const char *path);

/* Does that for every folder above `path`, so that a power cut cannot lose the way to it. */
bool folder_sync_path(const char *path, struct error *error);

/* `name` if it is absolute, else `folder`/`name`. The caller frees both results. */
char *path_join(const char *folder, const char *name);
char *path_parent(const char *path);

#endif
