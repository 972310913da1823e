/* The graphs that a user names: one file, or a file or folder entry for each robot. */
#ifndef AMMPGO_FORMATS_INPUT_H
#define AMMPGO_FORMATS_INPUT_H

#include "formats/remarks.h"
#include "graph/graph.h"

struct input {
    struct graph graph; /* all files together, sorted */
    size_t file_count;
    uint32_t *owners; /* with several files: for each vertex, the file that it belongs to */
    struct remarks remarks;
};

/* `input` must be freed after a failure too. */
bool input_load(struct input *input, char *const *paths, size_t path_count, struct error *error);
void input_free(struct input *input);

#endif
