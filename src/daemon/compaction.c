#include "daemon/compaction.h"

#include "formats/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static char *draft_path_of(const char *path)
{
    return string_format("%s.part", path);
}

void compaction_clear_up(const char *path)
{
    char *draft = draft_path_of(path);
    unlink(draft);
    free(draft);
}

static bool read_part(const char *path, size_t from, size_t end, struct buffer *out,
                      struct error *error)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    char *room = buffer_extend(out, end - from);
    size_t at = from;
    errno = file < 0 ? errno : EIO; /* for a file that ends too soon */
    for (ssize_t got = 1; file >= 0 && at < end && got > 0; at += (size_t)GREATER(got, 0))
        got = pread(file, room + (at - from), end - at, (off_t)at);
    bool ok = (file >= 0 && at == end) || path_error(path, "cannot read", error);
    if (file >= 0)
        close(file);
    return ok;
}

static bool add_to_draft(struct compaction *compaction, int flags, const struct buffer *text)
{
    int file = open(compaction->draft_path, O_WRONLY | O_APPEND | O_CLOEXEC | flags, 0600);
    bool ok = (file >= 0 && descriptor_write(file, text->data, text->size) && fsync(file) == 0) ||
              path_error(compaction->draft_path, "cannot write", &compaction->error);
    if (file >= 0)
        close(file);
    compaction->size += text->size;
    return ok;
}

static void sift_batch(struct compaction *compaction, const struct batch *batch, struct buffer *out)
{
    struct sieve *sieve = &compaction->sieve;
    struct buffer amendments = {0};
    editions_sift(&sieve->editions, bytes_of(&batch->amendments), &amendments);
    editions_raise_all(&sieve->editions, bytes_of(&amendments));
    editions_raise_all(&compaction->then, bytes_of(&batch->amendments));
    struct graph fresh = sieve_sift(sieve, &batch->graph, &compaction->then);
    batch_write(out, bytes_of(&amendments), &fresh);
    sieve_note(sieve, &fresh);
    graph_free(&fresh);
    buffer_free(&amendments);
}

/* Damaged bytes are kept as they are, since someone may yet make sense of them. */
static bool sift_batches(struct compaction *compaction, struct batch_reader reader,
                         struct buffer *out)
{
    bool ok = true;
    while (ok && batch_next(&reader)) {
        struct batch batch;
        ok = batch_parse(reader.content, compaction->path, &batch, &compaction->error);
        buffer_add(out, reader.damage.data, reader.damage.size);
        sift_batch(compaction, &batch, out);
        batch_free(&batch);
    }
    buffer_add(out, reader.text.data + reader.end, reader.text.size - reader.end);
    return ok;
}

static bool take_part(struct compaction *compaction, size_t from, size_t end, struct buffer *out)
{
    struct buffer text = {0};
    bool ok = read_part(compaction->path, from, end, &text, &compaction->error) &&
              sift_batches(compaction, (struct batch_reader){bytes_of(&text)}, out);
    buffer_free(&text);
    return ok;
}

void compaction_draft(void *context)
{
    struct compaction *compaction = context;
    struct buffer text = {0}, amendments = {0};
    compaction->draft_path = draft_path_of(compaction->path);
    unlink(compaction->draft_path);
    buffer_add(&text, compaction->header.data, compaction->header.size);
    editions_list(&compaction->sieve.editions, 0, SIZE_MAX, &amendments);
    batch_write(&text, bytes_of(&amendments), &(struct graph){0});
    buffer_free(&amendments);
    if (take_part(compaction, compaction->header.size, compaction->taken, &text))
        add_to_draft(compaction, O_CREAT | O_EXCL, &text);
    buffer_free(&text);
}

bool compaction_commit(struct compaction *compaction, size_t end)
{
    struct buffer text = {0};
    bool ok = !compaction->error.kind && take_part(compaction, compaction->taken, end, &text) &&
              add_to_draft(compaction, 0, &text) &&
              (rename(compaction->draft_path, compaction->path) == 0 ||
               path_error(compaction->path, "cannot replace", &compaction->error));
    buffer_free(&text);
    return ok;
}

void compaction_free(struct compaction *compaction)
{
    if (compaction->draft_path)
        unlink(compaction->draft_path);
    free(compaction->draft_path);
    sieve_free(&compaction->sieve);
    editions_free(&compaction->then);
    *compaction = (struct compaction){0};
}
