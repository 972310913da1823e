#include "daemon/journal.h"

#include "formats/file.h"
#include "formats/g2o.h"
#include "formats/source.h"
#include "host/system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>
#include <zlib.h>

#define JOURNAL_LIMIT ((size_t)2 << 30)

static const char title[] = "# ammpgo journal ", mark[] = "# batch ";

/* The mark, the length and the checksum as eight hex digits each with a space between, a line end.
 */
enum { BATCH_HEADER_SIZE = sizeof mark - 1 + 18 };

/* The end of the first line: sixteen hex digits and a line end. */
enum { FINGERPRINT_SIZE = 17 };

static void write_batch_header(struct buffer *out, struct bytes batch)
{
    buffer_printf(out, "%s%08zx %08lx\n", mark, batch.size,
                  crc32_z(0, (const Bytef *)batch.data, batch.size));
}

/* The batch that begins at `at`; without data unless it is whole. */
static struct bytes whole_batch(struct bytes text, size_t at)
{
    char length[9] = "";
    if (text.size - at < BATCH_HEADER_SIZE)
        return (struct bytes){0};
    memcpy(length, text.data + at + strlen(mark), 8);
    struct bytes batch = {text.data + at + BATCH_HEADER_SIZE, strtoul(length, NULL, 16)};
    struct buffer expected = {0};
    bool whole = batch.size <= text.size - at - BATCH_HEADER_SIZE;
    if (whole) {
        write_batch_header(&expected, batch);
        whole = memcmp(expected.data, text.data + at, BATCH_HEADER_SIZE) == 0;
    }
    buffer_free(&expected);
    return whole ? batch : (struct bytes){0};
}

static bool replay_batch(struct bytes batch, const char *name, struct node *node,
                         struct error *error)
{
    struct graph graph;
    struct remarks unused = {0};
    bool ok = part_parse(name, batch.data, batch.size, &graph, &unused, error);
    if (ok && (ok = node_check_graph(node, &graph, false, error)))
        node_add_graph(node, &graph);
    else
        error_prefix(error, "%s: a stored measurement does not fit the configuration", name);
    graph_free(&graph);
    remarks_free(&unused);
    return ok;
}

bool journal_replay(struct bytes text, const char *name, struct node *node, size_t *whole,
                    size_t *damaged, struct error *error)
{
    const char *found = NULL;
    for (size_t at = *whole;
         at < text.size && (found = memmem(text.data + at, text.size - at, mark, strlen(mark)));) {
        at = (size_t)(found - text.data);
        struct bytes batch = whole_batch(text, at);
        if (!batch.data) {
            at++;
            continue;
        }
        if (!replay_batch(batch, name, node, error))
            return false;
        *damaged += at - *whole;
        at = *whole = at + BATCH_HEADER_SIZE + batch.size;
    }
    return true;
}

static bool check_header(const struct journal *journal, const struct node *node,
                         struct buffer *text, struct error *error)
{
    size_t prefix = journal->header.size - FINGERPRINT_SIZE;
    if (text->size >= journal->header.size &&
        memcmp(text->data, journal->header.data, prefix) == 0) {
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
    if (access(journal->path, F_OK) != 0 && errno == ENOENT)
        return true;
    journal->size = journal->header.size;
    bool ok =
        file_read(journal->path, JOURNAL_LIMIT, &text, error) &&
        check_header(journal, node, &text, error) &&
        journal_replay(bytes_of(&text), journal->path, node, &journal->size, &damaged, error) &&
        (journal->size == text.size || set_tail_aside(journal, &text, error));
    if (damaged)
        log_line(SEVERITY_ERROR,
                 "%s: %zu damaged bytes were passed over; measurements in them that "
                 "the snapshot lacks must be added again",
                 journal->path, damaged);
    buffer_free(&text);
    return ok;
}

static bool append(struct journal *journal, const struct buffer *record, struct error *error)
{
    int file = open(journal->path, O_WRONLY | O_CLOEXEC);
    bool ok = file >= 0 && lseek(file, (off_t)journal->size, SEEK_SET) >= 0 &&
              descriptor_write(file, record->data, record->size) && fdatasync(file) == 0;
    if (ok)
        journal->size += record->size;
    else
        error_set(error, ERROR_FAILED, "%s: cannot write, so nothing was added: %s", journal->path,
                  strerror(errno));
    if (file >= 0 && !ok && ftruncate(file, (off_t)journal->size) != 0)
        log_line(SEVERITY_ERROR, "%s: cannot undo a failed write: %s", journal->path,
                 strerror(errno));
    if (file >= 0)
        close(file);
    return ok;
}

bool journal_append(struct journal *journal, const struct graph *batch, struct error *error)
{
    if (!journal->size) {
        if (!file_write(journal->path, &journal->header, FILE_PRIVATE | FILE_DURABLE, error))
            return false;
        journal->size = journal->header.size;
    }
    struct buffer text = {0}, record = {0};
    g2o_write_graph(&text, batch);
    write_batch_header(&record, bytes_of(&text));
    buffer_add(&record, text.data, text.size);
    bool ok = (journal->size + record.size <= JOURNAL_LIMIT ||
               FAIL(error, "%s: the journal has reached its limit of 2 GiB", journal->path)) &&
              append(journal, &record, error);
    buffer_free(&text);
    buffer_free(&record);
    return ok;
}

void journal_close(struct journal *journal)
{
    free(journal->path);
    buffer_free(&journal->header);
    *journal = (struct journal){0};
}
