#include "daemon/daemon.h"

#include "daemon/replies.h"
#include "formats/file.h"
#include "formats/source.h"
#include "host/system.h"
#include "store/snapshot.h"

#include <systemd/sd-daemon.h>

enum { TRACE_KEPT = 10000 };

/* All that the files give, read and checked before anything that runs is touched. */
struct loaded {
    struct config *config;
    struct key_pair keys;
    struct node *node;
    moment node_started;
};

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

static void write_log(void *context, enum severity severity, const char *text)
{
    (void)context;
    log_line(severity, "%s", text);
}

static bool load_graph(const struct config *config, struct graph *graph, struct error *error)
{
    struct remarks remarks = {0};
    bool ok = !config->graph || part_load(config->graph, graph, &remarks, error);
    for (size_t k = 0; ok && k < remarks.count; k++) {
        char *text = remark_describe(&remarks.items[k]);
        log_line(SEVERITY_WARNING, "%s", text);
        free(text);
    }
    remarks_free(&remarks);
    return ok &&
           (config->dim || graph->dim ||
            REFUSE(error, "%s: with no poses to tell from, 'dimension' must be given as 2 or 3",
                   config->path));
}

static bool load_keys(const struct config *config, struct key_pair *keys, struct error *error)
{
    const char *credentials = getenv("CREDENTIALS_DIRECTORY");
    if (!config->key)
        return true;
    char *credential = credentials ? path_join(credentials, "key") : NULL;
    bool ok = key_pair_load(
        keys, credential && access(credential, F_OK) == 0 ? credential : config->key, error);
    free(credential);
    return ok;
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
    struct node_io io = {send_message, record_round, write_log, daemon};
    loaded->node_started = steady_now();
    loaded->node = node_new(&setup, &io, loaded->node_started, error);
    if (!loaded->node)
        error_prefix(error, "%s", config->graph);
    free(peers);
    return loaded->node != NULL;
}

static bool load(struct daemon *daemon, const char *path, struct loaded *loaded,
                 struct error *error)
{
    struct graph graph = {0};
    *loaded = (struct loaded){.config = NEW(struct config, 1)};
    bool ok = config_load(loaded->config, path, error) &&
              load_keys(loaded->config, &loaded->keys, error) &&
              load_graph(loaded->config, &graph, error) && make_node(daemon, loaded, &graph, error);
    graph_free(&graph);
    return ok;
}

static void loaded_free(struct loaded *loaded)
{
    node_free(loaded->node);
    if (loaded->config)
        config_free(loaded->config);
    free(loaded->config);
}

/* Swaps what was loaded with what was running. */
static bool take_over(struct daemon *daemon, struct loaded *loaded, struct error *error)
{
    struct loaded fresh = *loaded;
    *loaded = (struct loaded){.config = daemon->config, .node = daemon->node};
    daemon->config = fresh.config;
    daemon->node = fresh.node;
    daemon->node_started = fresh.node_started;
    return transport_configure(&daemon->transport, daemon->config, &fresh.keys, error);
}

bool daemon_check(const char *path, struct error *error)
{
    struct loaded loaded;
    bool ok = load(NULL, path, &loaded, error);
    loaded_free(&loaded);
    return ok;
}

static bool ask_self(void *context, size_t robot, const char *command, struct buffer *reply)
{
    (void)robot;
    return reply_to(context, (struct bytes){command, strlen(command)}, reply);
}

static bool open_web(struct daemon *daemon, const struct config *config, struct error *error)
{
    struct address address = config->http;
    daemon->web = (struct web){.robots = 1, .ask = ask_self, .context = daemon};
    return !address.host[0] || web_open(&daemon->web, &address, error);
}

static bool start(struct daemon *daemon, const char *path, struct error *error)
{
    struct loaded loaded;
    bool ok = load(daemon, path, &loaded, error);
    const struct config *config = loaded.config;
    ok = ok && storage_open(&daemon->storage, config->state, config->store, error) &&
         transport_open(&daemon->transport, config, error) &&
         storage_restore(&daemon->storage, loaded.node, error) &&
         (!config->store || journal_open(&daemon->journal, config->state, loaded.node, error)) &&
         open_web(daemon, config, error) && take_over(daemon, &loaded, error) &&
         control_open(&daemon->control, daemon->storage.lock, config->state, error);
    if (ok) {
        char *address = address_text(&config->listen);
        log_line(SEVERITY_INFO, "robot %u has %zu poses and %zu peers, and listens on %s%s",
                 config->robot, node_ledger(daemon->node)->pose_count, config->peer_count, address,
                 config->key ? "" : " without encryption");
        free(address);
    }
    loaded_free(&loaded);
    return ok;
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

/* A restart would refuse a journal with such edges, so a reload must not let it come to that. */
static bool keeps_all_owners(const struct ledger *ledger, struct error *error)
{
    for (const struct entry *entry = ledger->entries;
         entry && entry < ledger->entries + ledger->entry_count; entry++)
        if (entry->peer == NONE)
            return REFUSE(
                error, "edge %" PRIu64 " -> %" PRIu64 " leads to a pose that no listed peer owns",
                entry->edge.from, entry->edge.to);
    return true;
}

/* The state moves to a new node just as it does through a restart. False if the daemon must stop.
 */
static bool reload(struct daemon *daemon, struct error *error)
{
    struct error *trouble = &daemon->reload_trouble;
    struct buffer state = {0};
    struct loaded loaded;
    bool ok = true;
    snapshot_write(daemon->node, &state);
    if (load(daemon, daemon->config->path, &loaded, trouble) &&
        can_reload(daemon->config, loaded.config, trouble) &&
        snapshot_restore(loaded.node, bytes_of(&state), trouble) == RESTORED &&
        keeps_all_owners(node_ledger(loaded.node), trouble)) {
        storage_save(&daemon->storage, daemon->node);
        ok = take_over(daemon, &loaded, error);
        daemon->storage.revision = snapshot_revision(daemon->node);
        *trouble = (struct error){0};
        log_line(SEVERITY_INFO, "reloaded %s, with %zu peers", daemon->config->path,
                 daemon->config->peer_count);
    } else {
        log_line(SEVERITY_ERROR, "the old configuration stays: %s", trouble->text);
    }
    loaded_free(&loaded);
    buffer_free(&state);
    return ok;
}

/* Does what is due, and returns when more will be. */
static moment keep_time(struct daemon *daemon)
{
    moment now = steady_now();
    if (now >= daemon->transport.next_care)
        transport_care(&daemon->transport, daemon->node);
    if (now >= node_deadline(daemon->node))
        node_tick(daemon->node, now);
    /* Saving comes first, so that whoever is told of a result finds it on disk. */
    if (now >= storage_deadline(&daemon->storage, daemon->node))
        storage_save(&daemon->storage, daemon->node);
    if (web_deadline(&daemon->web) <= steady_now())
        web_serve(&daemon->web);
    const moment deadlines[] = {web_deadline(&daemon->web), control_wake_waiters(daemon),
                                node_deadline(daemon->node),
                                storage_deadline(&daemon->storage, daemon->node)};
    moment next = daemon->transport.next_care;
    for (size_t k = 0; k < COUNT_OF(deadlines); k++)
        next = LESSER(next, deadlines[k]);
    return next;
}

static bool serve(struct daemon *daemon, struct error *error)
{
    enum { PEERS, GATE, CONTROL, SIGNALS, WEB, SOURCES };
    uint64_t watchdog = 0;
    moment next_feed = sd_watchdog_enabled(false, &watchdog) > 0 ? 0 : NEVER;
    sd_notify(false, "READY=1");
    for (;;) {
        moment next = keep_time(daemon);
        if (steady_now() >= next_feed) {
            sd_notify(false, "WATCHDOG=1");
            next_feed = steady_now() + (moment)watchdog / 4;
        }
        zmq_pollitem_t sources[SOURCES] = {
            [PEERS] = {.socket = zsock_resolve(daemon->transport.router), .events = ZMQ_POLLIN},
            [GATE] = {.socket = zsock_resolve(daemon->transport.gate.requests),
                      .events = ZMQ_POLLIN},
            [CONTROL] = {.socket = zsock_resolve(daemon->control.socket), .events = ZMQ_POLLIN},
            [SIGNALS] = {.fd = daemon->signals.descriptor, .events = ZMQ_POLLIN},
            [WEB] = {.fd = web_descriptor(&daemon->web), .events = ZMQ_POLLIN}};
        if (zmq_poll(sources, SOURCES, milliseconds_until(LESSER(next, next_feed))) < 0 &&
            errno != EINTR)
            return FAIL(error, "cannot wait for messages: %s", zmq_strerror(errno));
        if (sources[GATE].revents)
            gate_serve(&daemon->transport.gate);
        if (sources[PEERS].revents)
            transport_receive(&daemon->transport, daemon->node);
        if (sources[CONTROL].revents)
            control_serve(daemon);
        if (sources[WEB].revents)
            web_serve(&daemon->web);
        int signal = sources[SIGNALS].revents ? signals_next(&daemon->signals) : 0;
        if (signal == SIGHUP && !reload(daemon, error))
            return false;
        if (signal && signal != SIGHUP)
            return true;
    }
}

bool daemon_run(const char *path, struct error *error)
{
    struct daemon daemon = {.started = steady_now()};
    /* They stay taken until the process ends, so that a second SIGTERM cannot spoil its status. */
    if (!signals_open(&daemon.signals, (const int[]){SIGTERM, SIGINT, SIGHUP, 0}, error))
        return false;
    /* A closed log or a limit on file size must fail a write, not end the process. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sockets_init();
    bool ok = start(&daemon, path, error) && serve(&daemon, error);
    if (ok) {
        sd_notify(false, "STOPPING=1");
        storage_save(&daemon.storage, daemon.node);
        log_line(SEVERITY_INFO, "stopped");
    }
    web_close(&daemon.web);
    control_close(&daemon.control);
    journal_close(&daemon.journal);
    transport_close(&daemon.transport);
    storage_close(&daemon.storage);
    loaded_free(&(struct loaded){.config = daemon.config, .node = daemon.node});
    trace_free(&daemon.trace);
    return ok;
}
