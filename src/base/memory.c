#include "base/memory.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

void memory_exhausted(void)
{
    error_fatal("out of memory");
}

void *memory_new(size_t count, size_t size)
{
    void *items = calloc(count ? count : 1, size);
    if (!items)
        memory_exhausted();
    return items;
}

void *memory_resize(void *items, size_t count, size_t size)
{
    if (count > SIZE_MAX / size)
        memory_exhausted();
    items = realloc(items, (count ? count : 1) * size);
    if (!items)
        memory_exhausted();
    return items;
}

void *memory_clone(const void *items, size_t count, size_t size)
{
    void *copy = memory_resize(NULL, count, size);
    if (count)
        memcpy(copy, items, count * size);
    return copy;
}

void *memory_reserve(void *items, size_t *capacity, size_t needed, size_t size)
{
    if (items && needed <= *capacity)
        return items;
    *capacity = GREATER(needed, 2 * *capacity);
    return memory_resize(items, *capacity, size);
}

char *string_copy(const char *text)
{
    return memory_clone(text, strlen(text) + 1, 1);
}

char *string_format(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        memory_exhausted();
    return text;
}

void sort_items(void *items, size_t count, size_t size, int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, size, compare);
}
