#include "daemon/replies.h"

#include "base/random.h"
#include "daemon/daemon.h"
#include "daemon/scene.h"
#include "daemon/status.h"
#include "formats/escape.h"
#include "host/fields.h"

/* Writes the ids and the values of either the poses or the landmarks, which have a position alone.
 */
static void pack_estimates(const struct ledger *ledger, bool landmarks, struct fields *fields)
{
    size_t dim = ledger->dim, count = 0, size = landmarks ? dim : coordinates_size(dim);
    for (size_t i = 0; i < ledger->pose_count; i++)
        count += ledger->poses[i].landmark == landmarks;
    struct buffer *out = field_begin(fields, landmarks ? "landmark_ids" : "ids");
    pack_vector(out, count * sizeof(uint64_t));
    for (size_t i = 0; i < ledger->pose_count; i++)
        if (ledger->poses[i].landmark == landmarks)
            put_u64(out, ledger->poses[i].id);
    pack_vector(field_begin(fields, landmarks ? "landmarks" : "poses"),
                count * size * sizeof(double));
    for (size_t i = 0; i < ledger->pose_count; i++) {
        if (ledger->poses[i].landmark != landmarks)
            continue;
        double pose[POSE_MAX], coordinates[COORDINATES_MAX];
        ledger_placed_pose(ledger, i, pose);
        pose_to_coordinates(dim, pose, coordinates);
        put_doubles(out, coordinates, size);
    }
}

static void reply_poses(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    struct fields fields = fields_open(out);
    field_count(&fields, "dimension", ledger->dim);
    field_text(&fields, "state", node_state_names[node_status(daemon->node).state]);
    pack_estimates(ledger, false, &fields);
    pack_estimates(ledger, true, &fields);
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
    return (hash_mix((uint64_t)daemon->node_started) + node_status(daemon->node).pose_changes) %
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
    } commands[] = {{"status", status_pack},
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
