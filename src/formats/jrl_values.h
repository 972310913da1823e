/* The keys, values and measurements of a JRL file, from parsed JSON. */
#ifndef AMMPGO_FORMATS_JRL_VALUES_H
#define AMMPGO_FORMATS_JRL_VALUES_H

#include "graph/graph.h"

struct json_object;

/* A whole number that is not negative. `name` is for the message. */
bool jrl_count(struct json_object *value, const char *name, uint64_t *count, struct error *error);

/* The object's "type", or "" if it has none. */
const char *jrl_type(struct json_object *object);

/* Sets `dim` to 0 for a type that is neither a pose nor a point. */
bool jrl_vertex(struct json_object *object, size_t *dim, struct vertex *vertex,
                struct error *error);

struct jrl_measurement {
    size_t dim; /* 0 for a type that is not read */
    struct edge edge;
    double information[INFORMATION_MAX];
    bool linearised; /* it was a bearing and a range */
};

bool jrl_measurement(struct json_object *object, struct jrl_measurement *measurement,
                     struct error *error);

#endif
