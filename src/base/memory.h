/* Allocation. Running out of memory ends the process, here and nowhere else. */
#ifndef AMMPGO_BASE_MEMORY_H
#define AMMPGO_BASE_MEMORY_H

#include "base/error.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define NEVER_NULL __attribute__((returns_nonnull))

_Noreturn void memory_exhausted(void);

/* Zeroed memory, also for a count of zero. Release it with free(). */
NEVER_NULL void *memory_new(size_t count, size_t size);
NEVER_NULL void *memory_resize(void *items, size_t count, size_t size);
NEVER_NULL void *memory_clone(const void *items, size_t count, size_t size);

/* Makes room for `needed` items, doubling `*capacity`. New room is not zeroed. */
NEVER_NULL void *memory_reserve(void *items, size_t *capacity, size_t needed, size_t size);

NEVER_NULL char *string_copy(const char *text);
NEVER_NULL char *string_format(const char *format, ...) PRINTF_LIKE(1, 2);

#define NEW(type, count) ((type *)memory_new(count, sizeof(type)))
#define RESERVE(items, capacity, needed)                                                           \
    ((items) = memory_reserve(items, &(capacity), needed, sizeof *(items)))

/* Appends to a growing array and evaluates to the new, uninitialised element. */
#define APPEND(items, count, capacity) (RESERVE(items, capacity, (count) + 1), &(items)[(count)++])

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

/* -1, 0 or 1, for qsort. */
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

/* qsort that also takes a null array of no items. */
void sort_items(void *items, size_t count, size_t size, int (*compare)(const void *, const void *));

static inline void copy_doubles(double *to, const double *from, size_t count)
{
    memcpy(to, from, count * sizeof *to);
}

static inline void zero_doubles(double *values, size_t count)
{
    memset(values, 0, count * sizeof *values);
}

static inline void swap_doubles(double **a, double **b)
{
    double *first = *a;
    *a = *b;
    *b = first;
}

#endif
