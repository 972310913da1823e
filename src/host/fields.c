#include "host/fields.h"

#include <math.h>
#include <msgpack.h>

static const char nil = (char)0xc0, empty_map16[] = {(char)0xde, 0, 0};

struct fields fields_open(struct buffer *out)
{
    buffer_add(out, empty_map16, sizeof empty_map16);
    return (struct fields){out, out->size - sizeof empty_map16, 0};
}

struct buffer *field_begin(struct fields *fields, const char *key)
{
    fields->count++;
    fields->out->data[fields->header + 1] = (char)(fields->count >> 8);
    fields->out->data[fields->header + 2] = (char)fields->count;
    pack_text(fields->out, key);
    return fields->out;
}

void field_text(struct fields *fields, const char *key, const char *text)
{
    if (text)
        pack_text(field_begin(fields, key), text);
    else
        buffer_add(field_begin(fields, key), &nil, 1);
}

void field_real(struct fields *fields, const char *key, double value)
{
    if (isfinite(value))
        pack_real(field_begin(fields, key), value);
    else
        field_text(fields, key, NULL);
}

void field_count(struct fields *fields, const char *key, uint64_t value)
{
    pack_count(field_begin(fields, key), value);
}

void field_flag(struct fields *fields, const char *key, bool value)
{
    pack_flag(field_begin(fields, key), value);
}

static bool find(struct reader *map, const char *key)
{
    *map = reader_find(*map, key);
    return map->left && map->next->type != MSGPACK_OBJECT_NIL;
}

struct bytes get_bytes(struct reader map, const char *key)
{
    return find(&map, key) ? read_bytes(&map) : (struct bytes){"", 0};
}

double get_real(struct reader map, const char *key)
{
    return find(&map, key) ? read_real(&map, INFINITY) : NAN;
}

uint64_t get_count(struct reader map, const char *key)
{
    return find(&map, key) ? read_count(&map, UINT64_MAX) : 0;
}

bool get_flag(struct reader map, const char *key)
{
    return find(&map, key) && read_flag(&map);
}

struct reader get_list(struct reader map, const char *key)
{
    return find(&map, key) ? read_array(&map) : (struct reader){.decoder = map.decoder};
}

static void scalar_to_json(struct reader *reader, struct json *json, const char *key)
{
    msgpack_object_type type = reader->next->type;
    if (type == MSGPACK_OBJECT_BOOLEAN) {
        json_flag(json, key, read_flag(reader));
    } else if (type == MSGPACK_OBJECT_POSITIVE_INTEGER) {
        json_count(json, key, read_count(reader, UINT64_MAX));
    } else if (type == MSGPACK_OBJECT_FLOAT64) {
        json_number(json, key, read_real(reader, INFINITY));
    } else if (type == MSGPACK_OBJECT_STR) {
        char *text = bytes_text(read_bytes(reader));
        json_text(json, key, text);
        free(text);
    } else if (type == MSGPACK_OBJECT_BIN) {
        json_open(json, key, '[');
        for (struct bytes vector = read_bytes(reader); vector.size >= sizeof(double);) {
            double value = 0;
            take_doubles(reader, &vector, &value, 1, INFINITY);
            json_number(json, NULL, value);
        }
        json_close(json, ']');
    } else {
        json_text(json, key, NULL);
        read_skip(reader);
    }
}

void fields_to_json(struct reader map, struct json *json, const char *key)
{
    struct level {
        struct reader members;
        bool keyed;
    } open[WIRE_DEPTH_LIMIT + 1] = {{map, true}};
    json_open(json, key, '{');
    for (size_t depth = 1; depth;) {
        struct level *level = &open[depth - 1];
        if (!level->members.left) {
            json_close(json, level->keyed ? '}' : ']');
            depth--;
            continue;
        }
        char *name = level->keyed ? bytes_text(read_bytes(&level->members)) : NULL;
        bool keyed = level->members.next->type == MSGPACK_OBJECT_MAP;
        if (keyed || level->members.next->type == MSGPACK_OBJECT_ARRAY) {
            json_open(json, name, keyed ? '{' : '[');
            open[depth++] = (struct level){read_array(&level->members), keyed};
        } else {
            scalar_to_json(&level->members, json, name);
        }
        free(name);
    }
}
