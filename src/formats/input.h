/* The graphs that a user names: one file, or a file or folder entry for each robot. */
#ifndef AMMPGO_FORMATS_INPUT_H
#define AMMPGO_FORMATS_INPUT_H

#include "formats/recording.h"
#include "formats/remarks.h"
#include "graph/graph.h"

struct input {
    struct graph graph; /* all files together, sorted */
    size_t file_count;
    uint32_t *owners; /* with several files: for each vertex, the file that it belongs to */
    struct remarks remarks;
    struct recording recording; /* of a JRL file */
};

/* `input` must be freed after a failure too. */
bool input_load(struct input *input, char *const *paths, size_t path_count, struct error *error);

/* What the input has that calls for the full cost, or NULL. */
const char *input_needs_full_cost(const struct input *input);

/* Keeps only the remarks that hold under this cost, and the part of the graph that it uses. */
void input_settle(struct input *input, enum cost_function cost);

/* Whether there is no edge because records were left out. */
bool input_is_unusable(const struct input *input);
void input_free(struct input *input);

#endif
