#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>

void buffer_set(struct buffer *buffer, const void *data, size_t size)
{
    buffer->size = 0;
    buffer_add(buffer, data, size);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    size_t start = buffer->size, room = 128;
    for (;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(buffer_extend(buffer, room), room, format, arguments);
        va_end(arguments);
        buffer->size = start;
        if (length < 0)
            return;
        if ((size_t)length < room) {
            buffer->size += (size_t)length;
            return;
        }
        room = (size_t)length + 1;
    }
}

char *buffer_text(struct buffer *buffer)
{
    *buffer_extend(buffer, 1) = '\0';
    buffer->size--;
    return buffer->data;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

bool buffers_equal(const struct buffer *a, const struct buffer *b)
{
    return a->size == b->size && (!a->size || memcmp(a->data, b->data, a->size) == 0);
}
