/* Reads g2o and TORO records, which may stand in one file: each line begins with its type. */
#ifndef AMMPGO_FORMATS_TAGGED_H
#define AMMPGO_FORMATS_TAGGED_H

#include "formats/intake.h"

/* Starts zeroed. EDGE2 records wait here until the whole file has shown which order they use. */
struct tagged {
    struct waiting_edge {
        struct edge edge;
        double numbers[6];
        size_t line;
    } * waiting;
    size_t waiting_count, waiting_capacity;
    bool seen_information;
};

bool tagged_take_line(struct tagged *tagged, struct intake *intake, char *line,
                      struct error *error);

/* Takes in the waiting edges. An error is about `intake->line`. */
bool tagged_finish(struct tagged *tagged, struct intake *intake, struct error *error);
void tagged_free(struct tagged *tagged);

#endif
