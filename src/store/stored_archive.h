/* The archive as a part of a snapshot: its logs, and what the atlas knows beyond them. */
#ifndef AMMPGO_STORE_STORED_ARCHIVE_H
#define AMMPGO_STORE_STORED_ARCHIVE_H

#include "store/archive.h"

/* Packs one array. With a null archive it is empty. */
void stored_archive_pack(const struct archive *archive, struct buffer *out);

/* Each takes a reader within that array. Only what has been checked may be restored. */
bool stored_archive_check(size_t dim, struct reader stored);
void stored_archive_restore(struct archive *archive, struct reader stored);

#endif
