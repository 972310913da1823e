#include "daemon/replies.h"

#include "base/random.h"
#include "daemon/daemon.h"
#include "daemon/diagnosis.h"
#include "daemon/scene.h"
#include "formats/escape.h"
#include "host/fields.h"
#include "host/system.h"

/* A status lists only the newest rejected edges. */
enum { REJECTED_LISTED = 100 };

static void pack_peer(const struct daemon *daemon, size_t k, size_t shared_edges,
                      struct buffer *out)
{
    const struct link *link = node_link(daemon->node, k);
    const struct peer_config *peer = &daemon->config->peers[k];
    char *address = address_text(&peer->address);
    moment now = steady_now() - daemon->node_started;
    struct fields fields = fields_open(out);
    field_count(&fields, "robot", link->robot);
    field_text(&fields, "name", peer->name);
    field_text(&fields, "address", address);
    field_text(&fields, "state", link_state_names[link->state]);
    field_real(&fields, "age", link->ever_live ? fmax(seconds_of(now - link->heard), 0) : NAN);
    field_real(&fields, "round_trip", link->round_trip ? seconds_of(link->round_trip) : NAN);
    field_real(&fields, "timeout", seconds_of(link_timeout(link)));
    field_count(&fields, "shared_edges", shared_edges);
    field_count(&fields, "bytes_sent", link->counters.bytes_sent);
    field_count(&fields, "bytes_received", link->counters.bytes_received);
    field_count(&fields, "resends", link->counters.resends);
    field_count(&fields, "dropped", link->counters.dropped);
    free(address);
}

static void pack_peers(const struct daemon *daemon, struct buffer *out)
{
    size_t count = node_link_count(daemon->node);
    size_t *shared_edges = NEW(size_t, count);
    node_count_shared_edges(daemon->node, shared_edges);
    pack_array(out, count);
    for (size_t k = 0; k < count; k++)
        pack_peer(daemon, k, shared_edges[k], out);
    free(shared_edges);
}

static size_t count_rejected(const struct ledger *ledger)
{
    size_t count = 0;
    for (size_t e = 0; e < ledger->entry_count; e++)
        count += ledger->entries[e].rejected;
    return count;
}

static void pack_edge_counts(const struct ledger *ledger, struct fields *fields)
{
    size_t rejected = count_rejected(ledger), listed = LESSER(rejected, REJECTED_LISTED),
           waiting = 0;
    field_count(fields, "rejected", rejected);
    struct buffer *out = field_begin(fields, "rejected_edges");
    pack_array(out, listed);
    for (size_t e = ledger->entry_count; e-- > 0;) {
        const struct entry *entry = &ledger->entries[e];
        waiting += entry->peer != ledger->robot && !(entry->offered && entry->confirmed);
        if (entry->rejected && listed) {
            pack_array(out, 2);
            pack_count(out, entry->edge.from);
            pack_count(out, entry->edge.to);
            listed--;
        }
    }
    field_count(fields, "waiting", waiting);
}

void reply_status(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    const struct gate *gate = &daemon->transport.gate;
    struct node_status status = node_status(daemon->node);
    struct fields fields = fields_open(out);
    field_count(&fields, "robot", daemon->config->robot);
    field_text(&fields, "name", daemon->config->name);
    field_text(&fields, "team", daemon->config->settings.team);
    field_text(&fields, "version", PACKAGE_VERSION);
    field_text(&fields, "state", node_state_names[status.state]);
    field_flag(&fields, "whole", status.whole);
    field_count(&fields, "round", status.round);
    field_count(&fields, "init_rounds", status.start_rounds);
    field_count(&fields, "team_size", status.team_size);
    field_count(&fields, "root", status.root);
    field_real(&fields, "cost", status.cost);
    field_real(&fields, "gap", status.gap);
    field_count(&fields, "dimension", ledger->dim);
    field_count(&fields, "poses", ledger->pose_count);
    field_count(&fields, "edges", ledger->entry_count);
    field_flag(&fields, "robust", status.robust);
    pack_edge_counts(ledger, &fields);
    field_count(&fields, "bytes_sent", status.bytes_sent);
    field_count(&fields, "failed_saves", daemon->storage.failures);
    field_count(&fields, "refused_messages", status.refused + gate->refused_messages);
    field_count(&fields, "refused_keys", gate->refused_keys);
    field_real(&fields, "uptime", seconds_of(steady_now() - daemon->started));
    field_count(&fields, "peak_memory", peak_memory());
    diagnosis_pack(daemon, field_begin(&fields, "problems"));
    pack_peers(daemon, field_begin(&fields, "peers"));
}

static void reply_poses(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    size_t dim = ledger->dim;
    struct fields fields = fields_open(out);
    field_count(&fields, "dimension", dim);
    field_text(&fields, "state", node_state_names[node_status(daemon->node).state]);
    pack_vector(field_begin(&fields, "ids"), ledger->pose_count * sizeof(uint64_t));
    for (size_t i = 0; i < ledger->pose_count; i++)
        put_u64(out, ledger->poses[i].id);
    pack_vector(field_begin(&fields, "poses"),
                ledger->pose_count * coordinates_size(dim) * sizeof(double));
    for (size_t i = 0; i < ledger->pose_count; i++) {
        double pose[POSE_MAX], coordinates[COORDINATES_MAX];
        ledger_placed_pose(ledger, i, pose);
        pose_to_coordinates(dim, pose, coordinates);
        put_doubles(out, coordinates, coordinates_size(dim));
    }
}

static void reply_trace(const struct daemon *daemon, struct buffer *out)
{
    struct fields fields = fields_open(out);
    trace_pack(&daemon->trace, field_begin(&fields, "rows"));
}

static void reply_rejected(const struct daemon *daemon, struct buffer *out)
{
    static const char *const names[] = {"from", "to", "keys"};
    const struct ledger *ledger = node_ledger(daemon->node);
    struct fields fields = fields_open(out);
    for (size_t k = 0; k < COUNT_OF(names); k++) {
        pack_vector(field_begin(&fields, names[k]), count_rejected(ledger) * sizeof(uint64_t));
        for (size_t e = 0; e < ledger->entry_count; e++) {
            const struct entry *entry = &ledger->entries[e];
            if (entry->rejected)
                put_u64(out, (uint64_t[]){entry->edge.from, entry->edge.to, entry->key}[k]);
        }
    }
}

uint64_t poses_revision(const struct daemon *daemon)
{
    return (hash_mix((uint64_t)daemon->node_started) + node_status(daemon->node).revision) %
               COUNTER_LIMIT +
           1;
}

static void pack_coordinates(struct buffer *out, size_t dim, const double *pose)
{
    double coordinates[COORDINATES_MAX];
    pose_to_coordinates(dim, pose, coordinates);
    pack_array(out, coordinates_size(dim));
    for (size_t k = 0; k < coordinates_size(dim); k++)
        pack_real(out, coordinates[k]);
}

void reply_latest(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    size_t dim = ledger->dim;
    struct fields fields = fields_open(out);
    field_count(&fields, "dimension", dim);
    field_text(&fields, "state", node_state_names[node_status(daemon->node).state]);
    field_count(&fields, "revision", poses_revision(daemon));
    if (ledger->latest == NONE)
        return;
    double pose[POSE_MAX], back[POSE_MAX], correction[POSE_MAX];
    ledger_placed_pose(ledger, ledger->latest, pose);
    pose_invert(dim, ledger->odometry + ledger->latest * pose_size(dim), back);
    pose_compose(dim, pose, back, correction);
    field_count(&fields, "id", ledger->poses[ledger->latest].id);
    pack_coordinates(field_begin(&fields, "pose"), dim, pose);
    pack_coordinates(field_begin(&fields, "correction"), dim, correction);
}

bool reply_to(const struct daemon *daemon, struct bytes command, struct buffer *out)
{
    static const struct {
        const char *name;
        void (*write)(const struct daemon *daemon, struct buffer *out);
    } commands[] = {{"status", reply_status},
                    {"poses", reply_poses},
                    {"trace", reply_trace},
                    {"rejected", reply_rejected},
                    {"scene", scene_pack}};
    for (size_t k = 0; k < COUNT_OF(commands); k++)
        if (bytes_equal(command, commands[k].name)) {
            commands[k].write(daemon, out);
            return true;
        }
    return false;
}

void reply_error(const struct error *error, struct buffer *out)
{
    struct fields fields = fields_open(out);
    struct error printable = *error;
    text_make_printable(printable.text);
    field_text(&fields, "error", printable.text);
    field_count(&fields, "code", error->kind);
}
