/*
 * A sheet is a vector of estimates that share a frame. With its team-mates' sheets and verdicts, a
 * robot that is left alone goes on from where the team was.
 */
#ifndef AMMPGO_STORE_SHEET_H
#define AMMPGO_STORE_SHEET_H

#include "store/archive.h"

/* Cuts estimates into sheets. Set the first three fields, and leave the rest zeroed. */
struct sheet_writer {
    size_t dim;
    void (*emit)(void *context, struct bytes sheet);
    void *context;
    const struct frame *frame;
    struct buffer sheet;
};

void sheet_add(struct sheet_writer *writer, const struct frame *frame, uint64_t id,
               const double *work);

/* Emits the last sheet, and frees the writer's memory. */
void sheet_finish(struct sheet_writer *writer);

/* Whether a sheet is sound. An empty one is. */
bool sheet_check(size_t dim, struct bytes sheet);

/* Takes a sound sheet's estimates of other robots' poses, as from this run. */
void sheet_take(struct archive *archive, struct bytes sheet, uint64_t run);

/*
 * Takes a vector of the keys that a robot's run has rejected, once its sheets are in. `judged` has
 * bookmarks for the logs that it has solved for, whose copies may be yet to come.
 */
void sheet_take_verdicts(struct archive *archive, struct bytes rejected, struct bytes judged,
                         uint64_t run);

#endif
