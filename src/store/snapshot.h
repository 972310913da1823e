/* A ledger as bytes. docs/storage.md gives the format. */
#ifndef AMMPGO_STORE_SNAPSHOT_H
#define AMMPGO_STORE_SNAPSHOT_H

#include "store/archive.h"
#include "wire/codec.h"

enum { SNAPSHOT_VERSION = 4 };

enum restoration {
    RESTORED,
    SNAPSHOT_DAMAGED, /* nothing can be had from it */
    SNAPSHOT_FOREIGN, /* whole, but of a newer version or of another robot, team or graph */
};

/* Writes all but the checksum. Here and below, `archive` is NULL if the robot keeps no copies. */
void snapshot_draft(const struct ledger *ledger, const struct archive *archive, const char *team,
                    struct buffer *out);

/* Adds the checksum. That is slow for a large draft, and any thread may do it. */
void snapshot_seal(struct buffer *out);

/* For a ledger that has just begun. Unless it is RESTORED, the ledger is unchanged. */
enum restoration snapshot_restore(struct ledger *ledger, struct archive *archive, const char *team,
                                  struct bytes snapshot, struct error *error);

#endif
