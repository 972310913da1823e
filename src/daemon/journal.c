#include "daemon/journal.h"

#include "formats/file.h"
#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#define PAUSE_AFTER_FAILURE (60 * SECOND) /* of a compaction */

static const char title[] = "# ammpgo journal ";

enum {
    FINGERPRINT_SIZE = 17, /* the end of the first line: sixteen hex digits and a line end */
    WASTE_LEAST = 256,     /* records; fewer are not worth a compaction */
};

/* The snapshot may have a pose that was forgotten after this batch, and then added anew. */
static void drop_overtaken(struct graph *graph, const struct editions *then,
                           const struct editions *now)
{
    for (size_t i = 0; now->count && i < graph->vertex_count; i++) {
        struct vertex *vertex = &graph->vertices[i];
        if (editions_get(then, pose_name(vertex->id)) < editions_get(now, pose_name(vertex->id)))
            vertex->given = vertex->fixed = vertex->timed = false;
    }
}

static bool replay_batch(struct journal *journal, struct bytes content, struct node *node,
                         struct error *error)
{
    struct sieve *sieve = &journal->sieve;
    struct batch batch;
    bool ok = batch_parse(content, journal->path, &batch, error) &&
              node_check_graph(node, &batch.graph, false, error);
    if (ok) {
        editions_raise_all(&sieve->editions, bytes_of(&batch.amendments));
        /* A compacted journal begins with the editions that the compaction went by. */
        if (!sieve->held.count && !journal->compacted_sum)
            journal->compacted_sum = sieve->editions.sum;
        sieve_note(sieve, &batch.graph);
        drop_overtaken(&batch.graph, &sieve->editions, &node_ledger(node)->editions);
        node_amend(node, bytes_of(&batch.amendments));
        node_add_graph(node, &batch.graph);
    } else {
        error_prefix(error, "%s: a stored measurement does not fit the configuration",
                     journal->path);
    }
    batch_free(&batch);
    return ok;
}

bool journal_replay(struct journal *journal, struct bytes text, struct node *node, size_t *damaged,
                    struct error *error)
{
    for (struct batch_reader reader = {text, journal->size}; batch_next(&reader);) {
        if (!replay_batch(journal, reader.content, node, error))
            return false;
        *damaged += reader.damage.size;
        journal->size = reader.end;
    }
    node_settle(node);
    return true;
}

/* All versions so far have one digit, and each reads the earlier ones as they are. */
static bool has_header_up_to_graph(const struct journal *journal, const struct buffer *text)
{
    size_t digit = strlen(title), rest = journal->header.size - FINGERPRINT_SIZE - digit - 1;
    return text->size >= journal->header.size && memcmp(text->data, title, digit) == 0 &&
           text->data[digit] >= '1' && text->data[digit] <= '0' + JOURNAL_VERSION &&
           memcmp(text->data + digit + 1, journal->header.data + digit + 1, rest) == 0;
}

static bool check_header(const struct journal *journal, const struct node *node,
                         struct buffer *text, struct error *error)
{
    size_t prefix = journal->header.size - FINGERPRINT_SIZE;
    if (has_header_up_to_graph(journal, text)) {
        char *end = NULL;
        uint64_t fingerprint = strtoull(buffer_text(text) + prefix, &end, 16);
        if (end == text->data + journal->header.size - 1 && *end == '\n' &&
            ledger_accepts_fingerprint(node_ledger(node), fingerprint))
            return true;
    }
    bool titled = strncmp(buffer_text(text), title, strlen(title)) == 0;
    bool newer = titled && strtoul(text->data + strlen(title), NULL, 10) > JOURNAL_VERSION;
    return REFUSE(error, "%s: the journal %s; it is left as it is", journal->path,
                  newer    ? "is from a newer release"
                  : titled ? "is of another robot or graph"
                           : "has a damaged first line");
}

/* A crash can cut the last batch short, but that one was never acknowledged. */
static bool set_tail_aside(const struct journal *journal, const struct buffer *text,
                           struct error *error)
{
    struct buffer tail = {text->data + journal->size, text->size - journal->size, 0};
    char *path = string_format("%s.damaged-%zu", journal->path, journal->size);
    if (file_write(path, &tail, FILE_PRIVATE, error))
        log_line(SEVERITY_WARNING,
                 "%s: the last %zu bytes are not a whole batch; they are set aside as %s",
                 journal->path, tail.size, path);
    else
        log_line(SEVERITY_WARNING, "%s", error->text);
    free(path);
    return truncate(journal->path, (off_t)journal->size) == 0 ||
           FAIL(error, "%s: cannot write: %s", journal->path, strerror(errno));
}

bool journal_open(struct journal *journal, const char *folder, struct node *node,
                  struct error *error)
{
    struct buffer text = {0};
    size_t damaged = 0;
    journal->path = path_join(folder, "journal");
    buffer_printf(&journal->header, "%s%d robot %u graph %016" PRIx64 "\n", title, JOURNAL_VERSION,
                  node_ledger(node)->robot, node_ledger(node)->fingerprint);
    compaction_clear_up(journal->path);
    if (access(journal->path, F_OK) != 0 && errno == ENOENT)
        return true;
    journal->size = journal->header.size;
    /* A crash may have come between a write and its sync, and a retry will not write that again. */
    journal->unsynced = true;
    bool ok = file_read(journal->path, SIZE_MAX, &text, error) &&
              check_header(journal, node, &text, error) &&
              journal_replay(journal, bytes_of(&text), node, &damaged, error) &&
              (journal->size == text.size || set_tail_aside(journal, &text, error));
    if (damaged)
        log_line(SEVERITY_ERROR,
                 "%s: %zu damaged bytes were passed over; measurements in them that "
                 "the snapshot lacks must be added again",
                 journal->path, damaged);
    buffer_free(&text);
    return ok;
}

/* An earlier release must refuse what it would misread. One byte is written whole or not at all. */
static bool raise_version(const struct journal *journal, int file)
{
    size_t digit = strlen(title);
    return pwrite(file, journal->header.data + digit, 1, (off_t)digit) == 1;
}

static bool append(struct journal *journal, const struct buffer *record, struct error *error)
{
    int file = open(journal->path, O_WRONLY | O_CLOEXEC);
    bool ok = file >= 0 && (!journal->unsynced || raise_version(journal, file)) &&
              lseek(file, (off_t)journal->size, SEEK_SET) >= 0 &&
              descriptor_write(file, record->data, record->size) && fdatasync(file) == 0 &&
              (!journal->unsynced || folder_sync_parent(journal->path));
    if (ok) {
        journal->size += record->size;
        journal->unsynced = false;
    } else {
        error_set(error, ERROR_FAILED, "%s: cannot write, so nothing was added or removed: %s",
                  journal->path, strerror(errno));
    }
    if (file >= 0 && !ok && ftruncate(file, (off_t)journal->size) != 0)
        log_line(SEVERITY_ERROR, "%s: cannot undo a failed write: %s", journal->path,
                 strerror(errno));
    if (file >= 0)
        close(file);
    return ok;
}

bool journal_append(struct journal *journal, struct bytes amendments, const struct graph *batch,
                    struct error *error)
{
    if (!journal->size) {
        if (!file_write(journal->path, &journal->header, FILE_PRIVATE | FILE_DURABLE, error))
            return false;
        journal->size = journal->header.size;
    }
    struct sieve *sieve = &journal->sieve;
    struct buffer raises = {0}, record = {0};
    editions_sift(&sieve->editions, amendments, &raises);
    struct graph fresh = sieve_sift(sieve, batch, &sieve->editions);
    /* The sieve cannot judge a batch by editions that it does not have yet. */
    const struct graph *written = raises.size ? batch : &fresh;
    batch_write(&record, bytes_of(&raises), written);
    bool ok = (!record.size && !journal->unsynced) || append(journal, &record, error);
    if (ok) {
        editions_raise_all(&sieve->editions, bytes_of(&raises));
        sieve_note(sieve, written);
    }
    buffer_free(&raises);
    buffer_free(&record);
    graph_free(&fresh);
    return ok;
}

static void conclude_compaction(struct journal *journal)
{
    struct compaction *compaction = &journal->compaction;
    if (compaction_commit(compaction, journal->size)) {
        log_line(SEVERITY_INFO, "%s: compacted from %zu to %zu bytes", journal->path, journal->size,
                 compaction->size);
        journal->size = compaction->size;
        journal->unsynced = true;
        sieve_free(&journal->sieve);
        journal->sieve = compaction->sieve;
        journal->compacted_sum = journal->sieve.editions.sum;
        journal->sieve.repeats = 0; /* those that are left are needed */
        compaction->sieve = (struct sieve){0};
    } else {
        log_line(SEVERITY_WARNING, "%s; the journal is not compacted for now",
                 compaction->error.text);
        journal->next_compaction = steady_now() + PAUSE_AFTER_FAILURE;
    }
    compaction_free(compaction);
}

/* The waste must be a fair share of the file, so that the work is in proportion to the gain. */
static bool is_wasteful(const struct journal *journal, const struct editions *editions)
{
    const struct sieve *sieve = &journal->sieve;
    /* Each step of an edition since the last compaction may have outdated one record. */
    uint64_t waste = sieve->repeats + editions->sum - LESSER(journal->compacted_sum, editions->sum);
    return journal->size &&
           waste >= WASTE_LEAST + (sieve->held.count + sieve->editions.current.count) / 3;
}

void journal_begin_compaction(struct journal *journal, const struct editions *editions)
{
    if (journal->compacting || !is_wasteful(journal, editions) ||
        steady_now() < journal->next_compaction)
        return;
    journal->compaction =
        (struct compaction){journal->path, bytes_of(&journal->header), journal->size};
    for (size_t k = 0; k < editions->count; k++)
        editions_raise(&journal->compaction.sieve.editions, editions->raises[k]);
    journal->compacting = background_start(compaction_draft, &journal->compaction);
    if (!journal->compacting) {
        compaction_free(&journal->compaction);
        journal->next_compaction = steady_now() + PAUSE_AFTER_FAILURE;
    }
}

void journal_finish_compaction(struct journal *journal)
{
    if (!journal->compacting)
        return;
    background_finish(journal->compacting);
    journal->compacting = NULL;
    conclude_compaction(journal);
}

void journal_close(struct journal *journal)
{
    journal_finish_compaction(journal);
    free(journal->path);
    buffer_free(&journal->header);
    sieve_free(&journal->sieve);
    *journal = (struct journal){0};
}
