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
    if (storage->saving)
        background_finish(storage->saving);
    buffer_free(&storage->save.content);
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
        (ok = file_read(path, SIZE_MAX, &content, error))) {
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
    storage->changes = node_ledger(node)->changes;
    storage->next_save = steady_now() + SAVE_INTERVAL;
    buffer_free(&content);
    return ok;
}

static bool is_done(const struct node *node)
{
    struct node_status status = node_status(node);
    return status.state >= NODE_CONVERGED && status.whole;
}

static void write_snapshot(void *context)
{
    struct save *save = context;
    snapshot_seal(&save->content);
    file_write(save->path, &save->content, FILE_PRIVATE | FILE_DURABLE, &save->error);
}

static void conclude_save(struct storage *storage)
{
    struct save *save = &storage->save;
    bool failed = save->error.kind != ERROR_NONE,
         failed_before = storage->trouble.kind != ERROR_NONE;
    storage->trouble = save->error;
    if (failed)
        storage->failures++;
    else
        storage->changes = save->changes;
    if (failed && !failed_before)
        log_line(SEVERITY_ERROR, "%s; the optimization goes on, and saving will be retried",
                 storage->trouble.text);
    else if (!failed && failed_before)
        log_line(SEVERITY_INFO, "%s is being saved again", storage->snapshot_path);
    storage->saved_result |= storage->saving_result;
    storage->saving_result = false;
    storage->next_save =
        steady_now() +
        GREATER(SAVE_INTERVAL, moment_of((double)save->content.size / BYTES_A_SECOND));
    buffer_free(&save->content);
}

static bool has_changed(const struct storage *storage, const struct node *node)
{
    return storage->enabled && node_ledger(node)->changes != storage->changes;
}

void storage_begin_save(struct storage *storage, const struct node *node)
{
    if (storage->saving || !has_changed(storage, node))
        return;
    storage->save =
        (struct save){.path = storage->snapshot_path, .changes = node_ledger(node)->changes};
    storage->saving_result = is_done(node);
    node_draft_snapshot(node, &storage->save.content);
    storage->saving = background_start(write_snapshot, &storage->save);
    if (!storage->saving) {
        write_snapshot(&storage->save);
        conclude_save(storage);
    }
}

void storage_finish_save(struct storage *storage)
{
    if (!storage->saving)
        return;
    background_finish(storage->saving);
    storage->saving = NULL;
    conclude_save(storage);
}

void storage_save(struct storage *storage, const struct node *node)
{
    storage_finish_save(storage);
    storage_begin_save(storage, node);
    storage_finish_save(storage);
}

bool storage_owes_result(const struct storage *storage, const struct node *node)
{
    return !storage->saved_result && has_changed(storage, node) && is_done(node);
}

moment storage_deadline(const struct storage *storage, const struct node *node)
{
    if (storage->saving || !has_changed(storage, node))
        return NEVER;
    return storage_owes_result(storage, node) ? 0 : storage->next_save;
}
