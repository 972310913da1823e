#include "formats/escape.h"

enum { REPLACEMENT = 0xfffd };

size_t utf8_decode(const char *text, unsigned *code)
{
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned first = (unsigned char)text[0];
    size_t length = first < 0x80 ? 1 : first < 0xc0 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    *code = length == 1 ? first : first & (0xffU >> length);
    for (size_t k = 1; k < length; k++) {
        if (((unsigned char)text[k] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | ((unsigned char)text[k] & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code < 0xe000;
    return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(unsigned code)
{
    return code < ' ' || (code >= 0x7f && code < 0xa0) || code == 0x2028 || code == 0x2029 ||
           code == 0xfeff || code == 0xfffe || code == 0xffff;
}

bool text_is_printable(const char *text)
{
    for (size_t length = 0; *text; text += length) {
        unsigned code = 0;
        length = utf8_decode(text, &code);
        if (!length || is_control(code))
            return false;
    }
    return true;
}

void text_make_printable(char *text)
{
    while (*text) {
        unsigned code = 0;
        size_t length = utf8_decode(text, &code);
        if (!length || is_control(code))
            memset(text, '?', GREATER(length, 1));
        text += GREATER(length, 1);
    }
}

void escape_quoted(struct buffer *out, const char *text)
{
    buffer_add_text(out, "\"");
    while (*text) {
        unsigned code = 0;
        size_t length = utf8_decode(text, &code);
        if (!length || is_control(code))
            buffer_printf(out, "\\u%04x", length ? code : REPLACEMENT);
        else if (code == '"' || code == '\\')
            buffer_printf(out, "\\%c", (char)code);
        else
            buffer_add(out, text, length);
        text += GREATER(length, 1);
    }
    buffer_add_text(out, "\"");
}

void escape_markup(struct buffer *out, const char *text)
{
    while (*text) {
        unsigned code = 0;
        size_t length = utf8_decode(text, &code);
        if (!length || is_control(code))
            buffer_printf(out, "&#%d;", REPLACEMENT);
        else if (strchr("<>&\"'", *text))
            buffer_printf(out, "&#%u;", code);
        else
            buffer_add(out, text, length);
        text += GREATER(length, 1);
    }
}

void escape_shell(struct buffer *out, const char *text)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./:,@";
    if (*text && !text[strspn(text, plain)]) {
        buffer_add_text(out, text);
        return;
    }
    buffer_add_text(out, "'");
    for (; *text; text++)
        if (*text == '\'')
            buffer_add_text(out, "'\\''");
        else
            buffer_add(out, text, 1);
    buffer_add_text(out, "'");
}
