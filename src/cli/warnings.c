#include "cli/warnings.h"

#include "base/buffer.h"
#include "base/memory.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    WARNING_SIZE = 512,
    NAMED_MOST = 12,
};

void warnings_add(struct warnings *warnings, const char *format, ...)
{
    char text[WARNING_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "ammpgo: warning: %s\n", text);
    *APPEND(warnings->texts, warnings->count, warnings->capacity) = string_copy(text);
}

void warnings_free(struct warnings *warnings)
{
    for (size_t k = 0; k < warnings->count; k++)
        free(warnings->texts[k]);
    free(warnings->texts);
    *warnings = (struct warnings){0};
}

char *name_robots(const uint32_t *robots, size_t count)
{
    struct buffer text = {0};
    buffer_add_text(&text, count == 1 ? "robot" : "robots");
    for (size_t k = 0; k < LESSER(count, NAMED_MOST); k++)
        buffer_printf(&text, "%s %u", !k ? "" : k + 1 == count ? " and" : ",", robots[k]);
    if (count > NAMED_MOST)
        buffer_printf(&text, " and %zu more", count - NAMED_MOST);
    return buffer_text(&text);
}
