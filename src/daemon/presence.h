/* Where each robot of the team is, seen from this one, and what this one holds of it. */
#ifndef AMMPGO_DAEMON_PRESENCE_H
#define AMMPGO_DAEMON_PRESENCE_H

#include "node/node.h"

extern const char *const presence_names[];

/* Whether this robot holds any of that one's measurements. */
bool presence_has_copy(const struct node *node, uint32_t robot);

/* Whether the robot is away, and the team goes on with a copy of its measurements. */
bool presence_is_stood_in(const struct node *node, uint32_t robot);

/* When each robot was last seen in the team. It starts zeroed, and outlasts a reload. */
struct presence {
    struct idmap index; /* robot -> position in `seen` */
    moment *seen;
    size_t count, capacity;
    moment next_look;
};

/* Call it on every turn. */
void presence_watch(struct presence *presence, const struct node *node, moment now);
void presence_free(struct presence *presence);

/* An array with a map for each robot that this one knows of, itself included, in order. */
void presence_pack(const struct presence *presence, const struct node *node, moment now,
                   struct buffer *out);

#endif
