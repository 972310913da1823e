#include "daemon/batches.h"

#include "formats/g2o.h"
#include "formats/source.h"

#include <inttypes.h>
#include <stdio.h>
#include <zlib.h>

static const char mark[] = "# batch ", edition_mark[] = "# edition ";

/* The mark, the length, a space, the checksum and a line end. Each number has eight hex digits. */
enum { HEADER_SIZE = sizeof mark - 1 + 18 };

/* The mark, sixteen hex digits, a space, eight more and a line end. */
enum { EDITION_SIZE = sizeof edition_mark - 1 + 26 };

void batch_free(struct batch *batch)
{
    buffer_free(&batch->amendments);
    graph_free(&batch->graph);
}

static void make_header(struct bytes content, char header[static HEADER_SIZE + 1])
{
    snprintf(header, HEADER_SIZE + 1, "%s%08x %08x\n", mark, (unsigned)content.size,
             (unsigned)crc32_z(0, (const Bytef *)content.data, content.size));
}

void batch_write(struct buffer *out, struct bytes amendments, const struct graph *graph)
{
    struct buffer content = {0};
    char header[HEADER_SIZE + 1];
    for (struct amendment amendment; amendment_take(&amendments, &amendment);)
        buffer_printf(&content, "%s%016" PRIx64 " %08x\n", edition_mark, amendment.name,
                      amendment.edition);
    g2o_write_graph(&content, graph);
    if (content.size) {
        make_header(bytes_of(&content), header);
        buffer_add_text(out, header);
        buffer_add(out, content.data, content.size);
    }
    buffer_free(&content);
}

/* The content of the batch that begins at `at`; without data unless it is whole. */
static struct bytes whole_batch(struct bytes text, size_t at)
{
    char length[9] = "", expected[HEADER_SIZE + 1];
    if (text.size - at < HEADER_SIZE)
        return (struct bytes){0};
    memcpy(length, text.data + at + strlen(mark), 8);
    struct bytes content = {text.data + at + HEADER_SIZE, strtoul(length, NULL, 16)};
    if (content.size > text.size - at - HEADER_SIZE)
        return (struct bytes){0};
    make_header(content, expected);
    return memcmp(expected, text.data + at, HEADER_SIZE) == 0 ? content : (struct bytes){0};
}

bool batch_next(struct batch_reader *reader)
{
    struct bytes text = reader->text;
    for (size_t at = reader->end; at < text.size; at++) {
        const char *found = memmem(text.data + at, text.size - at, mark, strlen(mark));
        if (!found)
            break;
        at = (size_t)(found - text.data);
        reader->content = whole_batch(text, at);
        if (reader->content.data) {
            reader->damage = (struct bytes){text.data + reader->end, at - reader->end};
            reader->end = at + HEADER_SIZE + reader->content.size;
            return true;
        }
    }
    return false;
}

static void take_editions(struct bytes *content, struct buffer *amendments)
{
    while (content->size >= EDITION_SIZE &&
           memcmp(content->data, edition_mark, strlen(edition_mark)) == 0) {
        char line[EDITION_SIZE + 1] = "", *rest = NULL;
        memcpy(line, content->data, EDITION_SIZE);
        uint64_t name = strtoull(line + strlen(edition_mark), &rest, 16);
        amendment_put(amendments, (struct amendment){name, (uint32_t)strtoul(rest, NULL, 16)});
        content->data += EDITION_SIZE;
        content->size -= EDITION_SIZE;
    }
}

bool batch_parse(struct bytes content, const char *name, struct batch *batch, struct error *error)
{
    struct remarks unused = {0};
    *batch = (struct batch){0};
    take_editions(&content, &batch->amendments);
    bool ok = part_parse(name, content.data, content.size, &batch->graph, &unused, error);
    remarks_free(&unused);
    return ok;
}
