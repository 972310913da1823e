/* MessagePack maps with text keys: writing them field by field, and reading fields by name. */
#ifndef AMMPGO_HOST_FIELDS_H
#define AMMPGO_HOST_FIELDS_H

#include "formats/json.h"
#include "wire/codec.h"

/* A map that counts its own fields, so it needs no closing. */
struct fields {
    struct buffer *out;
    size_t header, count;
};

struct fields fields_open(struct buffer *out);

/* Writes a key and returns the buffer, for the caller to write one value. */
struct buffer *field_begin(struct fields *fields, const char *key);

/* A null text, and a number that is not finite, are written as nil. */
void field_text(struct fields *fields, const char *key, const char *text);
void field_real(struct fields *fields, const char *key, double value);
void field_count(struct fields *fields, const char *key, uint64_t value);
void field_flag(struct fields *fields, const char *key, bool value);

/* An absent or nil field reads as "", NaN, 0, false or an empty list. */
struct bytes get_bytes(struct reader map, const char *key);
double get_real(struct reader map, const char *key);
uint64_t get_count(struct reader map, const char *key);
bool get_flag(struct reader map, const char *key);
struct reader get_list(struct reader map, const char *key);

/* Writes a map as a JSON object. Vectors are taken to hold doubles. */
void fields_to_json(struct reader map, struct json *json, const char *key);

#endif
