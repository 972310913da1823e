/* When robots can talk to each other, and the CSV files that say so. */
#ifndef AMMPGO_FORMATS_CONTACTS_H
#define AMMPGO_FORMATS_CONTACTS_H

#include "base/buffer.h"
#include "base/moment.h"

struct contact {
    moment from, until; /* `until` is not included, and may be NEVER */
    uint32_t a, b;      /* a is the lower */
};

/* Starts zeroed. The list is in order of pair and then time, and no two contacts of a pair touch.
 */
struct contacts {
    struct contact *list;
    size_t count, capacity;
};

/* The two robots must differ, and may come in either order. Contacts that touch become one. */
void contacts_add(struct contacts *contacts, uint32_t a, uint32_t b, moment from, moment until);

bool contacts_allow(const struct contacts *contacts, uint32_t a, uint32_t b, moment now);

/* The last time at which a contact begins or ends. */
moment contacts_settled(const struct contacts *contacts);

/* Adds the rows of a file with the header from,to,a,b, for a team of this many robots. */
bool contacts_load(struct contacts *contacts, const char *path, size_t robots, struct error *error);

/* Writes such a file, in order of time. */
void contacts_write(const struct contacts *contacts, struct buffer *out);
void contacts_free(struct contacts *contacts);

#endif
