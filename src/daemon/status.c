#include "daemon/status.h"

#include "daemon/daemon.h"
#include "daemon/diagnosis.h"
#include "daemon/presence.h"
#include "daemon/review.h"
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
    field_flag(&fields, "thin", link->state == LINK_LIVE && link->thin);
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

static void pack_peers(const struct daemon *daemon, const struct digest *digest, struct buffer *out)
{
    size_t count = node_link_count(daemon->node);
    pack_array(out, count);
    for (size_t k = 0; k < count; k++)
        pack_peer(daemon, k, digest_shared_with(digest, node_link(daemon->node, k)->robot), out);
}

/* With copies, a correction or a stand-in uses an unagreed edge once its far end is known. */
static bool is_waiting(const struct node *node, const struct entry *entry, bool stand_ins)
{
    if (!stand_ins || !entry_ready(entry))
        return true;
    const struct atlas *atlas = &node_archive(node)->atlas;
    uint32_t far =
        idmap_find(&atlas->pose_index, entry->i == NONE ? entry->edge.from : entry->edge.to);
    return far == NONE || !atlas->poses[far].known;
}

static void pack_edge_counts(const struct node *node, struct digest *digest, bool stand_ins,
                             struct fields *fields)
{
    const struct ledger *ledger = node_ledger(node);
    const struct entry_list *rejected = digest_rejected(digest, node);
    size_t listed = LESSER(rejected->count, REJECTED_LISTED), waiting = 0;
    field_count(fields, "rejected", rejected->count);
    struct buffer *out = field_begin(fields, "rejected_edges");
    pack_array(out, listed);
    for (size_t k = 1; k <= listed; k++) {
        const struct edge *edge = &ledger->entries[rejected->items[rejected->count - k]].edge;
        pack_array(out, 2);
        pack_count(out, edge->from);
        pack_count(out, edge->to);
    }
    for (size_t k = 0; k < digest->unagreed.count; k++)
        waiting += is_waiting(node, &ledger->entries[digest->unagreed.items[k]], stand_ins);
    field_count(fields, "waiting", waiting);
}

static void pack_settings(const struct settings *settings, struct fields *fields)
{
    field_real(fields, "probability", settings->probability);
    field_text(fields, "method", method_names[settings->method]);
    field_text(fields, "rotation_information",
               rotation_information_names[settings->rotation_information]);
}

static void pack_copies(const struct node *node, const struct node_status *status,
                        struct fields *fields)
{
    const struct archive *archive = node_archive(node);
    field_flag(fields, "copies", archive != NULL);
    field_flag(fields, "copying", status->copying);
    field_flag(fields, "only_sending",
               status->copying && !status->sharing && archive && !archive->awaiting);
    field_flag(fields, "sharing", status->sharing);
    field_count(fields, "copy_bytes", archive ? archive->copied : 0);
    field_flag(fields, "copies_full", archive && archive->full);
    field_count(fields, "copy_bytes_sent", status->copy_bytes_sent);
}

void status_pack(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    const struct gate *gate = &daemon->transport.gate;
    struct node_status status = node_status(daemon->node);
    struct review *review = review_of(daemon);
    struct digest *digest = &review->digest;
    digest_count_shared(digest, ledger);
    struct fields fields = fields_open(out);
    field_count(&fields, "robot", daemon->config->robot);
    field_text(&fields, "name", daemon->config->name);
    field_text(&fields, "team", daemon->config->settings.team);
    field_text(&fields, "version", PACKAGE_VERSION);
    field_text(&fields, "state", node_state_names[status.state]);
    field_flag(&fields, "whole", status.whole);
    field_text(&fields, "held_by", resource_names[status.held_by]);
    field_count(&fields, "corrections", status.corrections);
    field_count(&fields, "round", status.round);
    field_count(&fields, "init_rounds", status.start_rounds);
    field_count(&fields, "team_size", status.team_size);
    field_count(&fields, "root", status.root);
    field_real(&fields, "cost", status.cost);
    field_real(&fields, "gap", status.gap);
    field_count(&fields, "dimension", ledger->dim);
    field_count(&fields, "poses", ledger->pose_count - digest->landmarks);
    field_count(&fields, "landmarks", digest->landmarks);
    field_count(&fields, "edges", ledger->entry_count - digest->removed);
    field_text(&fields, "cost_function", cost_function_names[status.cost_function]);
    field_flag(&fields, "robust", status.robust);
    pack_settings(&daemon->config->settings, &fields);
    pack_edge_counts(daemon->node, digest, status.stand_ins, &fields);
    field_flag(&fields, "tied", review_is_tied(daemon, ledger->latest));
    fit_request(&review->fit, daemon->node, steady_now() - daemon->node_started);
    review_advance(daemon);
    fit_pack(&review->fit, &status, &fields);
    pack_copies(daemon->node, &status, &fields);
    field_count(&fields, "bytes_sent", status.bytes_sent);
    field_count(&fields, "failed_saves", daemon->storage.failures);
    field_count(&fields, "refused_messages", status.refused + gate->refused_messages);
    field_count(&fields, "refused_keys", gate->refused_keys);
    field_real(&fields, "uptime", seconds_of(steady_now() - daemon->started));
    field_count(&fields, "peak_memory", peak_memory());
    diagnosis_pack(daemon, field_begin(&fields, "problems"));
    pack_peers(daemon, digest, field_begin(&fields, "peers"));
    presence_pack(&daemon->presence, daemon->node, steady_now(), field_begin(&fields, "robots"));
}
