#include "formats/remarks.h"

#include "base/memory.h"

#include <stdio.h>

enum { KINDS_MOST = 48 };

static struct remark *find(const struct remarks *remarks, const struct remark *wanted)
{
    for (size_t k = 0; k < remarks->count; k++)
        if (remarks->items[k].text == wanted->text && remarks->items[k].scope == wanted->scope &&
            strcmp(remarks->items[k].record, wanted->record) == 0)
            return &remarks->items[k];
    return NULL;
}

static void count_in(struct remarks *remarks, struct remark fresh, const char *file)
{
    struct remark *remark = find(remarks, &fresh);
    if (!remark && fresh.record[0] && remarks->count >= KINDS_MOST) {
        snprintf(fresh.record, sizeof fresh.record, "other");
        remark = find(remarks, &fresh);
    }
    if (remark) {
        remark->count += fresh.count;
        return;
    }
    fresh.file = string_copy(file);
    *APPEND(remarks->items, remarks->count, remarks->capacity) = fresh;
}

void remarks_add_under(struct remarks *remarks, enum remark_scope scope, const char *text,
                       const char *record, const char *file, size_t line)
{
    struct remark fresh = {.text = text, .count = 1, .line = line, .scope = scope};
    for (size_t k = 0; record && record[k] && k + 1 < sizeof fresh.record; k++)
        fresh.record[k] = (char)(record[k] > ' ' && record[k] < 0x7f ? record[k] : '?');
    count_in(remarks, fresh, file);
}

void remarks_add(struct remarks *remarks, const char *text, const char *record, const char *file,
                 size_t line)
{
    remarks_add_under(remarks, UNDER_ANY_COST, text, record, file, line);
}

bool remarks_settle(struct remarks *remarks, enum cost_function cost)
{
    struct remarks all = *remarks;
    bool special = false;
    *remarks = (struct remarks){0};
    for (size_t k = 0; k < all.count; k++) {
        struct remark remark = all.items[k];
        if (remark.scope == (cost == COST_FULL ? UNDER_CHORDAL : UNDER_FULL))
            continue;
        special |= remark.scope != UNDER_ANY_COST;
        remark.scope = UNDER_ANY_COST;
        count_in(remarks, remark, remark.file);
    }
    remarks_free(&all);
    return special;
}

void remarks_merge(struct remarks *remarks, struct remarks *more)
{
    for (size_t k = 0; k < more->count; k++)
        count_in(remarks, more->items[k], more->items[k].file);
    remarks_free(more);
}

void remarks_free(struct remarks *remarks)
{
    for (size_t k = 0; k < remarks->count; k++)
        free(remarks->items[k].file);
    free(remarks->items);
    *remarks = (struct remarks){0};
}

char *remark_describe(const struct remark *remark)
{
    return string_format("%s:%zu: %s%s%s (%zu in all)", remark->file, remark->line, remark->record,
                         remark->record[0] ? ": " : "", remark->text, remark->count);
}
