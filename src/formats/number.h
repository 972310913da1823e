/* Numbers as text, the same in every locale. */
#ifndef AMMPGO_FORMATS_NUMBER_H
#define AMMPGO_FORMATS_NUMBER_H

#include "base/buffer.h"

#include <stdint.h>

/* Both take the whole string or nothing. NaN and infinity do parse. */
bool number_parse(const char *text, double *value);
bool number_parse_id(const char *text, uint64_t *id);

/* The id of a pose or a landmark: its number, or a key as id_name shows it. */
bool number_parse_key(const char *text, uint64_t *id);

/* Appends text that parses back to exactly `value`, and is short where that is possible. */
void number_write(struct buffer *out, double value);
void number_write_id(struct buffer *out, uint64_t id);

/* Seconds as text, and nanoseconds as a number. Plain decimals are exact up to the ninth. */
bool number_parse_time(const char *text, uint64_t *time);
void number_write_time(struct buffer *out, uint64_t time);

/* Appends each value after a space. */
void number_write_all(struct buffer *out, const double *values, size_t count);

/* The ending of a noun that follows this count. */
static inline const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

#endif
