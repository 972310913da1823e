/* Changes several files together: all of them, or none. */
#ifndef AMMPGO_CLI_REWRITE_H
#define AMMPGO_CLI_REWRITE_H

#include "base/buffer.h"

#include <sys/types.h>

struct owner {
    uid_t user;
    gid_t group;
};

/* Does nothing unless the process is root's. */
bool owner_give(const char *path, struct owner owner, struct error *error);

/* Starts zeroed. Nothing is touched until rewrite_commit. */
struct rewrite {
    struct rewritten *files;
    size_t count, capacity;
};

/*
 * A file that exists keeps its owner and its mode, and a link stays a link. A new one gets `mode`,
 * less the umask, and under root it gets `owner`.
 */
void rewrite_file(struct rewrite *rewrite, const char *path, const struct buffer *content,
                  mode_t mode, struct owner owner);

/* The file is private, and under root it is the owner's, whatever it was before. */
void rewrite_secret(struct rewrite *rewrite, const char *path, const struct buffer *content,
                    struct owner owner);
void rewrite_remove(struct rewrite *rewrite, const char *path);

/* Every new content is on the disk before the first file is replaced, in the order given. */
bool rewrite_commit(struct rewrite *rewrite, struct error *error);

/* Puts back what a commit has replaced, and warns of a file that it cannot. */
void rewrite_undo(struct rewrite *rewrite);
void rewrite_free(struct rewrite *rewrite);

#endif
