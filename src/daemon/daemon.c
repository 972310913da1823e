#include "daemon/daemon.h"

#include "daemon/diagnosis.h"
#include "daemon/loading.h"
#include "daemon/replies.h"
#include "daemon/review.h"
#include "host/system.h"

#include <poll.h>
#include <systemd/sd-daemon.h>

bool daemon_check(const char *path, struct error *error)
{
    struct loaded loaded;
    bool ok = loading_read(NULL, path, NULL, &loaded, error);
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
    bool ok = loading_read(daemon, path, NULL, &loaded, error);
    const struct config *config = loaded.config;
    ok = ok && storage_open(&daemon->storage, config->state, config->store, error) &&
         transport_reserve(config, error) && transport_open(&daemon->transport, config, error) &&
         storage_restore(&daemon->storage, loaded.node, error) &&
         (!config->store || journal_open(&daemon->journal, config->state, loaded.node, error)) &&
         open_web(daemon, config, error) && loading_take_over(daemon, &loaded, error) &&
         control_open(&daemon->control, daemon->storage.lock, config->state, error);
    if (ok) {
        char *address = address_text(&config->listen);
        const struct digest *digest = &review_of(daemon)->digest;
        log_line(SEVERITY_INFO, "robot %u has %zu poses and %zu peers, and listens on %s%s",
                 config->robot, digest->poses - digest->landmarks, config->peer_count, address,
                 config->key ? "" : " without encryption");
        free(address);
    }
    loaded_free(&loaded);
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
    if (daemon->transport.unread)
        transport_receive_replies(&daemon->transport, daemon->node);
    diagnosis_watch(daemon);
    presence_watch(&daemon->presence, daemon->node, now);
    computing_start(&daemon->computing, daemon->node);
    if (now >= storage_deadline(&daemon->storage, daemon->node))
        storage_begin_save(&daemon->storage, daemon->node);
    journal_begin_compaction(&daemon->journal, &node_ledger(daemon->node)->editions);
    if (web_deadline(&daemon->web) <= steady_now())
        web_serve(&daemon->web);
    const moment deadlines[] = {web_deadline(&daemon->web), control_wake_waiters(daemon),
                                review_advance(daemon), node_deadline(daemon->node),
                                storage_deadline(&daemon->storage, daemon->node)};
    moment next = daemon->transport.unread ? now : daemon->transport.next_care;
    for (size_t k = 0; k < COUNT_OF(deadlines); k++)
        next = LESSER(next, deadlines[k]);
    return next;
}

enum { PEERS, GATE, CONTROL, REPLIES, SIGNALS, WEB, COMPUTED, SAVED, COMPACTED, SOURCES };

/* Waits until some sources have work or the deadline has come, and says which have. */
static bool await_sources(struct daemon *daemon, moment deadline, bool *ready, struct error *error)
{
    struct channel *const channels[SOURCES] = {[PEERS] = &daemon->transport.router,
                                               [GATE] = &daemon->transport.gate.requests,
                                               [CONTROL] = &daemon->control.channel};
    const int descriptors[SOURCES] = {
        [REPLIES] = daemon->transport.dealers,
        [SIGNALS] = daemon->signals.descriptor,
        [WEB] = web_descriptor(&daemon->web),
        [COMPUTED] = background_descriptor(daemon->computing.background),
        [SAVED] = background_descriptor(daemon->storage.saving),
        [COMPACTED] = background_descriptor(daemon->journal.compacting)};
    struct pollfd sources[SOURCES];
    for (size_t k = 0; k < SOURCES; k++) {
        sources[k] = (struct pollfd){
            .fd = channels[k] ? zsock_fd(channels[k]->socket) : descriptors[k], .events = POLLIN};
        ready[k] = channels[k] && channel_is_unread(channels[k]);
        if (ready[k])
            deadline = 0;
    }
    if (poll(sources, SOURCES, (int)milliseconds_until(deadline)) < 0 && errno != EINTR)
        return FAIL(error, "cannot wait for messages: %s", strerror(errno));
    for (size_t k = 0; k < SOURCES; k++)
        ready[k] |= sources[k].revents != 0;
    return true;
}

static bool serve(struct daemon *daemon, struct error *error)
{
    uint64_t watchdog = 0;
    moment next_feed = sd_watchdog_enabled(false, &watchdog) > 0 ? 0 : NEVER;
    sd_notify(false, "READY=1");
    for (;;) {
        moment next = keep_time(daemon);
        if (steady_now() >= next_feed) {
            sd_notify(false, "WATCHDOG=1");
            next_feed = steady_now() + (moment)watchdog / 4;
        }
        bool ready[SOURCES];
        if (!await_sources(daemon, LESSER(next, next_feed), ready, error))
            return false;
        if (ready[COMPUTED])
            computing_finish(&daemon->computing, daemon->node);
        if (ready[SAVED])
            storage_finish_save(&daemon->storage);
        if (ready[COMPACTED])
            journal_finish_compaction(&daemon->journal);
        if (ready[GATE])
            gate_serve(&daemon->transport.gate);
        if (ready[PEERS])
            transport_receive(&daemon->transport, daemon->node);
        if (ready[REPLIES])
            transport_receive_replies(&daemon->transport, daemon->node);
        if (ready[CONTROL])
            control_serve(daemon);
        if (ready[WEB])
            web_serve(&daemon->web);
        int signal = ready[SIGNALS] ? signals_next(&daemon->signals) : 0;
        if (signal == SIGHUP && !daemon->fatal.kind)
            loading_reload(daemon, NULL);
        if (daemon->fatal.kind) {
            *error = daemon->fatal;
            return false;
        }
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
    daemon.review = review_new();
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
    computing_free_node(&daemon.computing, daemon.node);
    loaded_free(&(struct loaded){.config = daemon.config});
    trace_free(&daemon.trace);
    presence_free(&daemon.presence);
    review_free(daemon.review);
    return ok;
}
