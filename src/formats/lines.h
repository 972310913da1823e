/* Reads a text file line by line: plain or gzip, UTF-8 or UTF-16, with any kind of line end. */
#ifndef AMMPGO_FORMATS_LINES_H
#define AMMPGO_FORMATS_LINES_H

#include "base/buffer.h"

enum {
    LINE_LIMIT = 1 << 16,  /* bytes in a line */
    INPUT_LIMIT = 1 << 28, /* bytes in a file, after decompression */
};

struct lines {
    const char *name; /* for messages */
    size_t number;    /* of the line last returned */
    bool unfinished;  /* that line had no line end */
    bool failed;

    struct gzFile_s *file;
    struct buffer text; /* decoded; the unread part begins at `at` */
    size_t at, total;
    int wide; /* 0, or 1 plus the offset of the low byte in a UTF-16 unit */
    bool ended;
};

/* "-" is standard input. `path` must outlive the reader. */
bool lines_open(struct lines *lines, const char *path, struct error *error);

/* Reads text that is already in memory. */
void lines_open_text(struct lines *lines, const char *name, const void *text, size_t size);
void lines_close(struct lines *lines);

/* The next line, which the caller may change. NULL at the end, or with `failed` set. */
char *lines_next(struct lines *lines, struct error *error);

/*
 * Before the first line is taken: the start of the text, or all of it. It ends with a NUL, and
 * lasts until the next call. NULL, with `failed` set, if it cannot be read.
 */
const char *lines_peek(struct lines *lines, bool whole, size_t *size, struct error *error);

/* Puts the file and a line number before the error's message. Returns false. */
bool lines_blame(const struct lines *lines, size_t number, struct error *error);

/* Cuts a line into words at blanks, up to a '#'. Stores at most `most`, but counts them all. */
size_t split_words(char *line, char **words, size_t most);

#endif
