/* The bodies that carry logs and estimates between robots that keep copies. See bodies.h. */
#ifndef AMMPGO_WIRE_COPIES_H
#define AMMPGO_WIRE_COPIES_H

#include "wire/bodies.h"

/* A position in a log. A have gives its length, and a want where to send from. */
struct bookmark {
    uint32_t origin;
    uint64_t generation;
    uint32_t offset; /* in a want, NONE to stop */
};

/* A have or a want is a vector of bookmarks. */
void bookmark_put(struct buffer *vector, struct bookmark bookmark);
struct bookmark bookmark_take(struct bytes *vector);
void want_pack(struct bytes vector, struct buffer *out);
bool bookmarks_read(struct reader *body, struct bytes *vector);

/* A have ends with the u32 robots that its sender has a good link to. */
void have_pack(struct bytes vector, struct bytes linked, struct buffer *out);
struct bytes have_read_linked(struct reader *body);

enum { COPY_SIZE_MOST = 1 << 16 };

struct copy {
    struct bookmark from;
    uint32_t length; /* of the sender's copy of the log */
    struct bytes records;
};

/* The records are compressed if that pays. Those that are read may be in `room`. */
void copy_pack(const struct copy *copy, struct buffer *out);
bool copy_read(struct reader *body, struct copy *copy, struct buffer *room);

/* A touch is a vector of these: a robot that copies get through to, and over how many links. */
struct reach {
    uint32_t robot, hops;
};

void reach_put(struct buffer *vector, struct reach reach);
struct reach reach_take(struct bytes *vector);
void touch_pack(struct bytes vector, struct buffer *out);
bool touch_read(struct reader *body, struct bytes *vector);

struct estimates {
    struct bytes sheet;    /* see store/sheet.h */
    bool last;             /* of its sender's for this revision */
    struct bytes rejected; /* with the last one: u64 keys */
    struct bytes judged;   /* and bookmarks: the ends of the logs that its sender has solved for */
};

void estimates_pack(const struct estimates *estimates, struct buffer *out);
bool estimates_read(struct reader *body, struct estimates *estimates);

#endif
