/* A daemon's configuration file. docs/configuration.md describes every key. */
#ifndef AMMPGO_HOST_CONFIG_H
#define AMMPGO_HOST_CONFIG_H

#include "graph/ownership.h"
#include "host/address.h"
#include "host/keys.h"
#include "node/settings.h"
#include "wire/codec.h"

enum {
    NAME_LIMIT = 200,
    CONFIG_LIMIT = 16 << 20, /* bytes */
};

struct peer_config {
    uint32_t robot;
    char *name; /* or NULL */
    struct address address;
    struct key key;
    struct key next_key; /* admitted too, while the peer changes its key */
    size_t line;
};

/* Paths are as the process can open them, and NULL where the key is absent. */
struct config {
    char *path;
    uint32_t robot;
    char *name;
    struct address listen, http;
    char **http_hosts; /* up to a NULL */
    char *graph, *state, *key;
    size_t dim; /* 0 to take it from the graph */
    bool insecure, store;
    struct ownership ownership;
    struct peer_config *peers; /* by rising id */
    size_t peer_count;
    struct settings settings;
};

struct config config_defaults(void);

/* Where there are keys, a peer without one is neither admitted nor dialled. */
static inline bool config_shuts_out(const struct config *config, size_t peer)
{
    return config->key && !config->peers[peer].key.text[0];
}

static inline bool peer_has_key(const struct peer_config *peer, const struct key *key)
{
    return key_is(key, &peer->key) || key_is(key, &peer->next_key);
}

/* Both leave a configuration that must be freed, also after a failure. */
bool config_load(struct config *config, const char *path, struct error *error);
bool config_parse(struct config *config, const char *path, struct bytes text, struct error *error);
void config_free(struct config *config);

/*
 * The state folder of a file that names none: the systemd unit's for the unit's configurations, and
 * else one beside the file. The caller frees it.
 */
char *config_usual_state(const char *path);

/* Writes the keys that differ from their defaults, with paths just as they are. */
void config_write(const struct config *config, struct buffer *out);

/* The value of a peer's 'key'. */
void config_write_keys(const struct peer_config *peer, struct buffer *out);

/* One peer's entry, as lines that are indented for a list under 'peers'. */
void config_write_peer(const struct peer_config *peer, const struct ownership *ownership,
                       struct buffer *out);

/* One range of an 'owns' list. */
void config_write_range(struct id_range range, struct buffer *out);

/* Whether both would be written alike. */
bool config_equal(const struct config *a, const struct config *b);

#endif
