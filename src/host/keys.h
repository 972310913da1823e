/* CURVE key pairs. A key is 40 characters of Z85 text. */
#ifndef AMMPGO_HOST_KEYS_H
#define AMMPGO_HOST_KEYS_H

#include "base/buffer.h"
#include "base/error.h"

enum { KEY_LENGTH = 40 };

struct key {
    char text[KEY_LENGTH + 1]; /* "" for no key */
};

struct key_pair {
    struct key public, secret;
};

bool key_parse(const char *text, struct key *key, struct error *error);

/* No key is not the same as any other. */
bool key_is(const struct key *a, const struct key *b);

struct key_pair key_pair_from_secret(struct key secret);
struct key_pair key_pair_generate(void);

/* The content of a key file. */
void key_pair_write(const struct key_pair *pair, struct buffer *out);

/* The file is for its owner only, and one that others can read is refused. */
bool key_pair_save(const struct key_pair *pair, const char *path, struct error *error);
bool key_pair_load(struct key_pair *pair, const char *path, struct error *error);

#endif
