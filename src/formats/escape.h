/* Users' text inside other languages. Bytes that are not UTF-8 become U+FFFD. */
#ifndef AMMPGO_FORMATS_ESCAPE_H
#define AMMPGO_FORMATS_ESCAPE_H

#include "base/buffer.h"

/* A string with its quotes, valid in both JSON and YAML. */
void escape_quoted(struct buffer *out, const char *text);

/* Text for XML or HTML, in an element or an attribute. */
void escape_markup(struct buffer *out, const char *text);

/* One word of a POSIX shell, in quotes only if it needs them. Every byte is kept. */
void escape_shell(struct buffer *out, const char *text);

/* The length of the UTF-8 character at `text`, or 0 if it is none. */
size_t utf8_decode(const char *text, unsigned *code);

/* Replaces each control character, and each byte that is not UTF-8, by question marks. */
void text_make_printable(char *text);

/* Whether the text is UTF-8 without control characters. */
bool text_is_printable(const char *text);

#endif
