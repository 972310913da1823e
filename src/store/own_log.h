/*
 * Writes what a robot's ledger has been given to its own logs in the archive.
 *
 * A robot's graph file gives one log, named by its content. What it is given later goes to a log
 * with a new name at each start, since others may hold more of the last one than its disk does.
 */
#ifndef AMMPGO_STORE_OWN_LOG_H
#define AMMPGO_STORE_OWN_LOG_H

#include "store/archive.h"

/* Logs the graph that the ledger has begun with. The ledger must outlive the archive. */
void archive_init(struct archive *archive, struct ledger *ledger, uint64_t seed, uint64_t limit);

/* Logs what no log has yet of the ledger's poses and entries, from these positions on. */
void archive_catch_up(struct archive *archive, size_t first_pose, size_t first_entry);

/* The same after the ledger has taken this batch, which may tell more of earlier poses too. */
void archive_log_batch(struct archive *archive, const struct graph *batch, size_t first_pose,
                       size_t first_entry);

/* Logs the value at which an own pose places its component, unless that is logged already. */
void archive_note_pose(struct archive *archive, size_t pose, const double *value);

/*
 * Follows the ledger's editions: voids the logs that have been forgotten, and logs the editions
 * that no log has. If the live log is among the forgotten, a new one is begun.
 */
void archive_follow_editions(struct archive *archive);

#endif
