#include "daemon/loading.h"

#include "formats/file.h"
#include "formats/source.h"
#include "host/system.h"

enum { TRACE_KEPT = 10000 };

static void send_message(void *context, size_t link, struct bytes message)
{
    transport_send(&((struct daemon *)context)->transport, link, message);
}

static void record_round(void *context, const struct trace_row *row)
{
    struct daemon *daemon = context;
    trace_add(&daemon->trace, row);
    trace_trim(&daemon->trace, (size_t)GREATER(daemon->config->settings.rounds, TRACE_KEPT));
}

static bool defer_task(void *context, double flops)
{
    return computing_defer(&((struct daemon *)context)->computing, flops);
}

static void write_log(void *context, enum severity severity, const char *text)
{
    (void)context;
    log_line(severity, "%s", text);
}

static bool load_graph(const struct config *config, struct graph *graph, struct error *error)
{
    struct remarks remarks = {0};
    bool ok = !config->graph || part_load(config->graph, graph, &remarks, error);
    bool special = remarks_settle(&remarks, config->settings.cost);
    for (size_t k = 0; ok && k < remarks.count; k++) {
        char *text = remark_describe(&remarks.items[k]);
        log_line(SEVERITY_WARNING, "%s", text);
        free(text);
    }
    if (ok && special && config->settings.cost == COST_CHORDAL)
        log_line(SEVERITY_WARNING, REMARK_FOR_DAEMONS);
    remarks_free(&remarks);
    return ok &&
           (config->dim || graph->dim ||
            REFUSE(error, "%s: with no poses to tell from, 'dimension' must be given as 2 or 3",
                   config->path));
}

/* systemd makes a credential once, so after the start it may be older than the key in use. */
static bool load_keys(const struct daemon *daemon, const struct config *config,
                      const struct key *handed, struct key_pair *keys, struct error *error)
{
    const char *credentials = getenv("CREDENTIALS_DIRECTORY");
    if (!config->key)
        return !handed || REFUSE(error, "%s: it has no 'key', so none can be given", config->path);
    char *credential = credentials ? path_join(credentials, "key") : NULL;
    bool ok = true;
    if (!credential || access(credential, F_OK) != 0)
        ok = key_pair_load(keys, config->key, error) &&
             (!handed || key_is(handed, &keys->secret) ||
              REFUSE(error, "%s: the daemon reads its key here, and it is not the one given",
                     config->key));
    else if (handed)
        *keys = key_pair_from_secret(*handed);
    else if (daemon && daemon->transport.keys.secret.text[0])
        *keys = daemon->transport.keys;
    else
        ok = key_pair_load(keys, credential, error);
    free(credential);
    return ok;
}

/* A key may also have been forgotten, so this is said at each start, reload and check. */
static void warn_of_keyless_peers(const struct config *config)
{
    for (size_t k = 0; k < config->peer_count; k++)
        if (config_shuts_out(config, k))
            log_line(SEVERITY_WARNING, "%s:%zu: robot %u has no 'key', so it is shut out",
                     config->path, config->peers[k].line, config->peers[k].robot);
}

static bool make_node(struct daemon *daemon, struct loaded *loaded, const struct graph *graph,
                      struct error *error)
{
    const struct config *config = loaded->config;
    uint32_t *peers = NEW(uint32_t, config->peer_count);
    for (size_t k = 0; k < config->peer_count; k++)
        peers[k] = config->peers[k].robot;
    struct node_setup setup = {.robot = config->robot,
                               .dim = config->dim ? config->dim : graph->dim,
                               .graph = graph,
                               .ownership = &config->ownership,
                               .peers = peers,
                               .peer_count = config->peer_count,
                               .settings = config->settings,
                               .seed = random_seed()};
    struct node_io io = {send_message, record_round, write_log,
                         daemon,       defer_task,   thread_cpu_time};
    loaded->node_started = steady_now();
    loaded->node = node_new(&setup, &io, loaded->node_started, error);
    if (!loaded->node)
        error_prefix(error, "%s", config->graph);
    free(peers);
    return loaded->node != NULL;
}

bool loading_read(struct daemon *daemon, const char *path, const struct key *handed,
                  struct loaded *loaded, struct error *error)
{
    struct graph graph = {0};
    *loaded = (struct loaded){.config = NEW(struct config, 1)};
    loaded->parsed = config_load(loaded->config, path, error);
    bool ok = loaded->parsed && (!loaded->config->http.host[0] || web_is_built_in(error)) &&
              load_keys(daemon, loaded->config, handed, &loaded->keys, error) &&
              load_graph(loaded->config, &graph, error) && make_node(daemon, loaded, &graph, error);
    if (ok)
        warn_of_keyless_peers(loaded->config);
    graph_free(&graph);
    return ok;
}

void loaded_free(struct loaded *loaded)
{
    node_free(loaded->node);
    if (loaded->config)
        config_free(loaded->config);
    free(loaded->config);
}

bool loading_take_over(struct daemon *daemon, struct loaded *loaded, struct error *error)
{
    struct loaded fresh = *loaded;
    *loaded = (struct loaded){.config = daemon->config};
    computing_free_node(&daemon->computing, daemon->node);
    daemon->config = fresh.config;
    daemon->web.hosts = fresh.config->http_hosts;
    daemon->node = fresh.node;
    daemon->diagnosis = (struct diagnosis){0};
    daemon->node_started = fresh.node_started;
    return transport_configure(&daemon->transport, daemon->config, &fresh.keys, error);
}

static bool same_address(const struct address *a, const struct address *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

static bool can_reload(const struct config *old, const struct config *new, struct error *error)
{
    const char *key = !same_address(&old->listen, &new->listen) ? "listen"
                      : !same_address(&old->http, &new->http)   ? "http"
                      : strcmp(old->state, new->state) != 0     ? "state"
                      : old->store != new->store                ? "store"
                                                                : NULL;
    return !key || REFUSE(error, "%s: a change of '%s' needs a restart", new->path, key);
}

/* A robot with no peers may not keep shared edges. Whoever deletes the last means to shut it out.
 */
static void suggest_shutting_out(const struct config *old, const struct config *new,
                                 struct error *error)
{
    struct error cause = *error;
    if (old->key && old->peer_count && !new->peer_count)
        error_set(error, cause.kind,
                  "%s; to shut robot %u out, keep it listed and remove only its 'key'", cause.text,
                  old->peers[0].robot);
}

/* Whether the reload is a step in a change of keys, and nothing else. */
static bool changes_only_keys(const struct daemon *daemon, const struct loaded *loaded)
{
    const struct config *old = daemon->config;
    struct config new = *loaded->config;
    if (!old->key || !new.key || old->peer_count != new.peer_count)
        return false;
    bool changing = !key_is(&loaded->keys.secret, &daemon->transport.keys.secret);
    new.key = old->key;
    new.peers = NEW(struct peer_config, new.peer_count);
    for (size_t k = 0; k < new.peer_count; k++) {
        struct peer_config *peer = &new.peers[k];
        *peer = loaded->config->peers[k];
        /* A peer that has none of its former keys may be another machine. */
        if (!peer_has_key(&old->peers[k], &peer->key))
            continue;
        changing |= peer->next_key.text[0] || old->peers[k].next_key.text[0];
        peer->key = old->peers[k].key;
        peer->next_key = old->peers[k].next_key;
    }
    bool only = changing && config_equal(old, &new);
    free(new.peers);
    return only;
}

/* The running node stays, and with it its links and its run. */
static bool take_keys(struct daemon *daemon, struct loaded *loaded, struct error *error)
{
    struct config *fresh = loaded->config;
    loaded->config = daemon->config;
    daemon->config = fresh;
    daemon->web.hosts = fresh->http_hosts;
    return transport_change_keys(&daemon->transport, fresh, &loaded->keys, error);
}

/* But for a change of keys, the state moves to a new node just as it does through a restart. */
bool loading_reload(struct daemon *daemon, const struct key *handed)
{
    struct error *trouble = &daemon->reload_trouble;
    struct buffer state = {0};
    struct loaded loaded;
    node_snapshot(daemon->node, &state);
    bool ok = loading_read(daemon, daemon->config->path, handed, &loaded, trouble) &&
              can_reload(daemon->config, loaded.config, trouble) &&
              node_restore(loaded.node, bytes_of(&state), trouble) == RESTORED &&
              transport_reserve(loaded.config, trouble);
    if (ok && changes_only_keys(daemon, &loaded)) {
        ok = take_keys(daemon, &loaded, &daemon->fatal);
        *trouble = daemon->fatal;
    } else if (ok) {
        storage_save(&daemon->storage, daemon->node);
        ok = loading_take_over(daemon, &loaded, &daemon->fatal);
        daemon->storage.changes = node_ledger(daemon->node)->changes;
        *trouble = daemon->fatal;
    } else {
        if (loaded.parsed && trouble->kind == ERROR_INPUT)
            suggest_shutting_out(daemon->config, loaded.config, trouble);
        log_line(SEVERITY_ERROR, "the old configuration stays: %s", trouble->text);
    }
    if (ok)
        log_line(SEVERITY_INFO, "reloaded %s, with %zu peers", daemon->config->path,
                 daemon->config->peer_count);
    loaded_free(&loaded);
    buffer_free(&state);
    return ok;
}
