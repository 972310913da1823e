/* Reads g2o and TORO records, which may stand in one file: each line begins with its type. */
#ifndef AMMPGO_FORMATS_TAGGED_H
#define AMMPGO_FORMATS_TAGGED_H

#include "formats/intake.h"
#include "formats/records.h"

/*
 * Starts zeroed. EDGE2 records wait here until the whole file has shown which order they use, and
 * so do records whose sensor offset has not come yet.
 */
struct tagged {
    struct waiting_edge {
        const struct record *record;
        struct edge edge;
        uint64_t offset;
        double information[INFORMATION_MAX];
        size_t line;
    } * waiting;
    size_t waiting_count, waiting_capacity;
    struct graph offsets; /* as vertices */
    bool seen_information;
};

bool tagged_take_line(struct tagged *tagged, struct intake *intake, char *line,
                      struct error *error);

/* Takes in the waiting edges. An error is about `intake->line`. */
bool tagged_finish(struct tagged *tagged, struct intake *intake, struct error *error);
void tagged_free(struct tagged *tagged);

#endif
