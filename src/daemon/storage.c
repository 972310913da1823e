#include "daemon/storage.h"

#include "formats/file.h"
#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#define SAVE_INTERVAL (2 * SECOND)
#define BYTES_A_SECOND 1e5 /* large snapshots come less often, to spare flash memory */
#define SNAPSHOT_LIMIT ((size_t)2 << 30)

bool storage_open(struct storage *storage, const char *folder, bool enabled, struct error *error)
{
    storage->folder = string_copy(folder);
    storage->snapshot_path = path_join(folder, "snapshot");
    storage->enabled = enabled;
    /* The folder may be new even if it exists, as when systemd has just made it. */
    if (!folder_make(folder, 0700, error) || (enabled && !folder_sync_path(folder, error)))
        return false;
    /* The lock is on the folder itself: it needs no disk space, and no file can be deleted. */
    storage->lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (storage->lock >= 0 && flock(storage->lock, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        return FAIL(error, "%s: another ammpgod is already using this state folder", folder);
    return FAIL(error, "%s: cannot lock the state folder: %s", folder, strerror(errno));
}

void storage_close(struct storage *storage)
{
    if (storage->lock > 0)
        close(storage->lock);
    free(storage->folder);
    free(storage->snapshot_path);
    *storage = (struct storage){0};
}

static bool set_aside(const char *path, const struct error *why, struct error *error)
{
    char *aside = string_format("%s.damaged", path);
    for (unsigned number = 2; access(aside, F_OK) == 0; number++) {
        free(aside);
        aside = string_format("%s.damaged-%u", path, number);
    }
    bool ok = rename(path, aside) == 0 ||
              FAIL(error, "%s: %s, and cannot be set aside: %s", path, why->text, strerror(errno));
    if (ok)
        log_line(SEVERITY_WARNING, "%s: %s; it is set aside as %s", path, why->text, aside);
    free(aside);
    return ok;
}

bool storage_restore(struct storage *storage, struct node *node, struct error *error)
{
    const char *path = storage->snapshot_path;
    struct buffer content = {0};
    struct error why;
    bool ok = true;
    if (storage->enabled && (access(path, F_OK) == 0 || errno != ENOENT) &&
        (ok = file_read(path, SNAPSHOT_LIMIT, &content, error))) {
        enum restoration result = node_restore(node, bytes_of(&content), &why);
        if (result == RESTORED)
            log_line(SEVERITY_INFO, "resumed from %s at round %" PRIu64, path,
                     node_status(node).round);
        else if (result == SNAPSHOT_DAMAGED)
            ok = set_aside(path, &why, error);
        else
            ok = REFUSE(error, "%s: %s; it is left as it is. To start afresh, move %s away", path,
                        why.text, storage->folder);
    }
    storage->revision = node_ledger(node)->changes;
    storage->next_save = steady_now() + SAVE_INTERVAL;
    buffer_free(&content);
    return ok;
}

static bool is_done(const struct node *node)
{
    struct node_status status = node_status(node);
    return status.state >= NODE_CONVERGED && status.whole;
}

void storage_save(struct storage *storage, const struct node *node)
{
    uint64_t revision = node_ledger(node)->changes;
    if (!storage->enabled || revision == storage->revision)
        return;
    struct buffer content = {0};
    bool failed_before = storage->trouble.kind != ERROR_NONE;
    node_snapshot(node, &content);
    if (file_write(storage->snapshot_path, &content, FILE_PRIVATE | FILE_DURABLE,
                   &storage->trouble)) {
        storage->revision = revision;
        storage->trouble = (struct error){0};
        if (failed_before)
            log_line(SEVERITY_INFO, "%s is being saved again", storage->snapshot_path);
    } else {
        storage->failures++;
        if (!failed_before)
            log_line(SEVERITY_ERROR, "%s; the optimization goes on, and saving will be retried",
                     storage->trouble.text);
    }
    storage->saved_result |= is_done(node);
    storage->next_save =
        steady_now() + GREATER(SAVE_INTERVAL, moment_of((double)content.size / BYTES_A_SECOND));
    buffer_free(&content);
}

moment storage_deadline(const struct storage *storage, const struct node *node)
{
    if (!storage->enabled || node_ledger(node)->changes == storage->revision)
        return NEVER;
    bool done = is_done(node);
    return done && !storage->saved_result ? 0 : storage->next_save;
}
