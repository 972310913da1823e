/* A growing string of bytes. A zeroed buffer is empty; setting `size` to 0 reuses its memory. */
#ifndef AMMPGO_BASE_BUFFER_H
#define AMMPGO_BASE_BUFFER_H

#include "base/memory.h"

struct buffer {
    char *data;
    size_t size, capacity;
};

/* Adds `size` bytes at the end and returns them for the caller to fill. */
static inline char *buffer_extend(struct buffer *buffer, size_t size)
{
    if (!buffer->data || buffer->size + size > buffer->capacity)
        RESERVE(buffer->data, buffer->capacity, buffer->size + size + 64);
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

static inline void buffer_add(struct buffer *buffer, const void *data, size_t size)
{
    if (size)
        memcpy(buffer_extend(buffer, size), data, size);
}

static inline void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_set(struct buffer *buffer, const void *data, size_t size);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);

/* The content as a C string, valid until the next change. */
char *buffer_text(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

bool buffers_equal(const struct buffer *a, const struct buffer *b);

#endif
