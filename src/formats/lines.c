#include "formats/lines.h"

#include "formats/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { CHUNK = 1 << 16 };

static bool too_large(const struct lines *lines, struct error *error)
{
    return REFUSE(error, "%s: larger than the limit of %d MiB of text", lines->name,
                  INPUT_LIMIT >> 20);
}

bool lines_open(struct lines *lines, const char *path, struct error *error)
{
    bool standard = strcmp(path, "-") == 0;
    *lines = (struct lines){.name = standard ? "standard input" : path};
    int descriptor = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        return path_error(lines->name, "cannot open", error);
    struct stat status;
    if (fstat(descriptor, &status) == 0 && status.st_size > INPUT_LIMIT) {
        close(descriptor);
        return too_large(lines, error);
    }
    lines->file = gzdopen(descriptor, "rb");
    if (!lines->file)
        memory_exhausted();
    return true;
}

/* Returns the length of the byte-order mark. ASCII text in UTF-16 gives itself away without one. */
static size_t detect_encoding(struct lines *lines, const unsigned char *head, size_t size)
{
    if (size >= 3 && memcmp(head, "\xef\xbb\xbf", 3) == 0)
        return 3;
    if (size >= 2 && head[0] + head[1] == 0xff + 0xfe) {
        lines->wide = head[0] == 0xff ? 1 : 2;
        return 2;
    }
    if (size >= 4 && !head[0] != !head[1] && !head[0] == !head[2] && !head[1] == !head[3])
        lines->wide = head[0] ? 1 : 2;
    return 0;
}

/* Decodes, in place, the bytes of `text` from `start` on. Outside ASCII only blanks matter. */
static void decode(struct lines *lines, size_t start)
{
    unsigned char *raw = (unsigned char *)lines->text.data + start;
    size_t size = lines->text.size - start, kept = 0;
    size_t skipped = lines->total ? 0 : detect_encoding(lines, raw, size);
    lines->total += size;
    if (!lines->wide) {
        lines->at += skipped;
        return;
    }
    for (size_t k = skipped; k + 1 < size; k += 2) {
        unsigned unit =
            raw[k + (size_t)lines->wide - 1] | (unsigned)raw[k + 2 - (size_t)lines->wide] << 8;
        raw[kept++] = unit < 0x80                      ? (unsigned char)unit
                      : unit == 0xa0 || unit == 0xfeff ? ' '
                                                       : '?';
    }
    lines->text.size = start + kept;
}

void lines_open_text(struct lines *lines, const char *name, const void *text, size_t size)
{
    *lines = (struct lines){.name = name, .ended = true};
    buffer_set(&lines->text, text, size);
    buffer_text(&lines->text);
    decode(lines, 0);
}

void lines_close(struct lines *lines)
{
    if (lines->file)
        gzclose(lines->file);
    buffer_free(&lines->text);
    lines->file = NULL;
}

static bool refill(struct lines *lines, struct error *error)
{
    size_t left = lines->text.size - lines->at;
    if (left && lines->at)
        memmove(lines->text.data, lines->text.data + lines->at, left);
    lines->text.size = left;
    lines->at = 0;
    int got = gzread(lines->file, buffer_extend(&lines->text, CHUNK), CHUNK), code = Z_OK;
    lines->text.size = left + (size_t)GREATER(got, 0);
    gzerror(lines->file, &code);
    if (code == Z_ERRNO)
        return path_error(lines->name, "cannot read", error);
    if (code == Z_MEM_ERROR)
        memory_exhausted();
    if (code != Z_OK)
        return REFUSE(error, "%s: the compressed data is damaged or cut short after line %zu",
                      lines->name, lines->number);
    lines->ended = got < CHUNK;
    decode(lines, left);
    return lines->total <= INPUT_LIMIT || too_large(lines, error);
}

const char *lines_peek(struct lines *lines, bool whole, size_t *size, struct error *error)
{
    while (!lines->ended && (whole || !lines->total))
        if (!refill(lines, error)) {
            lines->failed = true;
            return NULL;
        }
    *size = lines->text.size - lines->at;
    return buffer_text(&lines->text) + lines->at;
}

bool lines_blame(const struct lines *lines, size_t number, struct error *error)
{
    error_prefix(error, "%s:%zu", lines->name, number);
    return false;
}

static char *give_up(struct lines *lines, struct error *error)
{
    lines_blame(lines, lines->number + 1, error);
    lines->failed = true;
    return NULL;
}

char *lines_next(struct lines *lines, struct error *error)
{
    for (;;) {
        char *line = buffer_text(&lines->text) + lines->at;
        size_t left = lines->text.size - lines->at, length = strcspn(line, "\r\n");
        if (length > LINE_LIMIT) {
            error_set(error, ERROR_INPUT, "the line is longer than the limit of %d bytes",
                      LINE_LIMIT);
            return give_up(lines, error);
        }
        if (length < left && !line[length]) {
            error_set(error, ERROR_INPUT, "a NUL byte; this is not a text file");
            return give_up(lines, error);
        }
        if (lines->ended && !left)
            return NULL;
        if (lines->ended || length + 1 < left) {
            bool both = line[length] == '\r' && line[length + 1] == '\n';
            lines->unfinished = length == left;
            lines->at += length + !lines->unfinished + both;
            lines->number++;
            line[length] = '\0';
            return line;
        }
        if (!refill(lines, error)) {
            lines->failed = true;
            return NULL;
        }
    }
}

/* The length of the blank at `text`: ASCII, a no-break space, or a stray byte-order mark. */
static size_t blank_length(const char *text)
{
    if ((unsigned char)*text <= ' ')
        return *text != '\0';
    if ((unsigned char)*text < 0x80)
        return 0;
    return strncmp(text, "\xc2\xa0", 2) == 0 ? 2 : strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}

size_t split_words(char *line, char **words, size_t most)
{
    for (size_t count = 0;; count++) {
        for (size_t blank = 0; (blank = blank_length(line)); line += blank)
            *line = '\0';
        if (!*line || *line == '#') {
            *line = '\0';
            return count;
        }
        if (count < most)
            words[count] = line;
        while (*line && *line != '#' && !blank_length(line))
            line++;
    }
}
