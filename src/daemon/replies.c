#include "daemon/replies.h"

#include "base/random.h"
#include "daemon/daemon.h"
#include "daemon/review.h"
#include "daemon/scene.h"
#include "daemon/status.h"
#include "daemon/team_scene.h"
#include "formats/escape.h"
#include "host/fields.h"
#include "store/reckoning.h"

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

static void pack_times(const struct ledger *ledger, struct buffer *out)
{
    size_t count = 0;
    for (size_t i = 0; i < ledger->pose_count; i++)
        count += ledger->poses[i].timed;
    pack_vector(out, count * 2 * sizeof(uint64_t));
    for (size_t i = 0; i < ledger->pose_count; i++)
        if (ledger->poses[i].timed) {
            put_u64(out, ledger->poses[i].id);
            put_u64(out, ledger->poses[i].time);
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
    pack_times(ledger, field_begin(&fields, "times"));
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
    const struct entry_list *rejected = digest_rejected(&review_of(daemon)->digest, daemon->node);
    struct fields fields = fields_open(out);
    for (size_t k = 0; k < COUNT_OF(names); k++) {
        pack_vector(field_begin(&fields, names[k]), rejected->count * sizeof(uint64_t));
        for (size_t e = 0; e < rejected->count; e++) {
            const struct entry *entry = &ledger->entries[rejected->items[e]];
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

static struct newest find_latest(const struct daemon *daemon)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    size_t dim = ledger->dim;
    struct newest latest = {.revision = poses_revision(daemon), .known = ledger->latest != NONE};
    if (!latest.known)
        return latest;
    double back[POSE_MAX];
    latest.id = ledger->poses[ledger->latest].id;
    latest.timed = ledger->poses[ledger->latest].timed;
    latest.time = ledger->poses[ledger->latest].time;
    latest.tied = review_is_tied(daemon, ledger->latest);
    ledger_placed_pose(ledger, ledger->latest, latest.pose);
    pose_invert(dim, ledger->odometry + ledger->latest * pose_size(dim), back);
    pose_compose(dim, latest.pose, back, latest.correction);
    return latest;
}

static struct fields open_reply(const struct daemon *daemon, uint64_t revision, struct buffer *out)
{
    struct fields fields = fields_open(out);
    field_count(&fields, "dimension", node_ledger(daemon->node)->dim);
    field_text(&fields, "state", node_state_names[node_status(daemon->node).state]);
    field_count(&fields, "revision", revision);
    return fields;
}

static struct fields pack_latest(const struct daemon *daemon, const struct newest *latest,
                                 struct buffer *out)
{
    size_t dim = node_ledger(daemon->node)->dim;
    struct fields fields = open_reply(daemon, latest->revision, out);
    if (!latest->known)
        return fields;
    field_count(&fields, "id", latest->id);
    pack_coordinates(field_begin(&fields, "pose"), dim, latest->pose);
    pack_coordinates(field_begin(&fields, "correction"), dim, latest->correction);
    field_flag(&fields, "tied", latest->tied);
    if (latest->timed)
        field_count(&fields, "time", latest->time);
    return fields;
}

void reply_latest(const struct daemon *daemon, struct buffer *out)
{
    struct newest latest = find_latest(daemon);
    pack_latest(daemon, &latest, out);
}

bool reply_covariance(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error)
{
    uint64_t ticket = get_count(request, "ticket");
    if (!reader_ok(&request))
        return REFUSE(error, "'ticket' must be the number from the last reply");
    struct marginal *marginal = &review_of(daemon)->marginal;
    struct newest latest = find_latest(daemon);
    if (!latest.known) {
        pack_latest(daemon, &latest, out);
        return true;
    }
    /* One from before a restart may be too high. */
    uint64_t fresh = marginal_ticket(marginal, latest.revision);
    ticket = ticket ? LESSER(ticket, fresh) : fresh;
    if (!marginal_advance(marginal, ticket, daemon->node, &latest,
                          daemon->config->settings.rotation_information)) {
        struct fields fields = fields_open(out);
        field_count(&fields, "ticket", ticket);
        return true;
    }
    struct fields fields = pack_latest(daemon, &marginal->latest, out);
    size_t size = information_size(node_ledger(daemon->node)->dim);
    pack_array(field_begin(&fields, "covariance"), size);
    for (size_t k = 0; k < size; k++)
        pack_real(out, marginal->covariance[k]);
    return true;
}

struct found_pose {
    enum basis basis;
    bool landmark, tied, timed;
    uint64_t time;
    double pose[POSE_MAX];
};

static struct found_pose find_pose(const struct daemon *daemon, uint64_t id)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    const struct archive *archive = node_archive(daemon->node);
    uint32_t own = idmap_find(&ledger->pose_index, id);
    uint32_t other = archive ? idmap_find(&archive->atlas.pose_index, id) : NONE;
    struct found_pose found = {BASIS_NONE};
    if (own != NONE) {
        found = (struct found_pose){BASIS_ESTIMATE, ledger->poses[own].landmark,
                                    review_is_tied(daemon, own), ledger->poses[own].timed,
                                    ledger->poses[own].time};
        ledger_placed_pose(ledger, own, found.pose);
    } else if (other != NONE) {
        struct reckoning reckoning = {.archive = archive};
        found.basis = reckoning_pose(&reckoning, other, found.pose);
        found.landmark = archive->atlas.poses[other].landmark;
        found.timed = archive->atlas.poses[other].timed;
        found.time = archive->atlas.poses[other].time;
        found.tied = ties_hold_other(archive, other);
        reckoning_free(&reckoning);
    }
    return found;
}

static bool explain_unknown(const struct daemon *daemon, uint64_t id, uint32_t owner,
                            struct error *error)
{
    if (pose_is_forgotten(&node_ledger(daemon->node)->editions, id))
        return FAIL(error, "pose %s was taken back when its robot was forgotten", ID_TEXT(id));
    if (owner == NONE)
        return FAIL(error, "pose %s is in no known robot's 'owns' list", ID_TEXT(id));
    if (owner == node_ledger(daemon->node)->robot)
        return FAIL(error, "this robot has not been given pose %s", ID_TEXT(id));
    return FAIL(error, "pose %s is robot %u's, and %s", ID_TEXT(id), owner,
                node_archive(daemon->node) ? "this robot has no copy of it"
                                           : "this daemon has 'copies: false'");
}

bool reply_pose(const struct daemon *daemon, struct reader request, struct buffer *out,
                struct error *error)
{
    struct reader field = reader_find(request, "id");
    uint64_t id = read_count(&field, UINT64_MAX);
    if (!reader_ok(&request))
        return REFUSE(error, "'id' must be the id of a pose");
    const struct ledger *ledger = node_ledger(daemon->node);
    uint32_t owner = ownership_find(&ledger->ownership, id);
    struct found_pose found = find_pose(daemon, id);
    if (found.basis == BASIS_NONE)
        return explain_unknown(daemon, id, owner, error);
    if (found.landmark) {
        double position[3];
        copy_doubles(position, found.pose + rotation_size(ledger->dim), ledger->dim);
        pose_identity(ledger->dim, found.pose);
        copy_doubles(found.pose + rotation_size(ledger->dim), position, ledger->dim);
    }
    struct fields fields = open_reply(daemon, poses_revision(daemon), out);
    field_count(&fields, "id", id);
    if (owner != NONE)
        field_count(&fields, "robot", owner);
    pack_coordinates(field_begin(&fields, "pose"), ledger->dim, found.pose);
    field_flag(&fields, "landmark", found.landmark);
    field_flag(&fields, "guessed", found.basis == BASIS_ODOMETRY);
    field_flag(&fields, "tied", found.tied);
    if (found.timed)
        field_count(&fields, "time", found.time);
    return true;
}

void reply_added(const struct daemon *daemon, const struct remarks *remarks, struct buffer *out)
{
    struct slips *slips = &daemon->review->slips;
    struct fields fields = fields_open(out);
    field_count(&fields, "contradictions", slips->contradictions);
    field_count(&fields, "ignored_times", slips->ignored_times);
    pack_array(field_begin(&fields, "warnings"),
               remarks->count + (slips->ignored_times > 0) + (slips->contradictions > 0));
    for (size_t k = 0; k < remarks->count; k++) {
        char *warning = remark_describe(&remarks->items[k]);
        pack_text(out, warning);
        free(warning);
    }
    if (slips->ignored_times) {
        char *warning = slips_describe_times(slips);
        pack_text(out, warning);
        free(warning);
    }
    if (slips->contradictions)
        pack_text(out, buffer_text(&slips->warning));
}

bool reply_to(const struct daemon *daemon, struct bytes command, struct buffer *out)
{
    static const struct {
        const char *name;
        void (*write)(const struct daemon *daemon, struct buffer *out);
    } commands[] = {{"status", status_pack},      {"poses", reply_poses},
                    {"trace", reply_trace},       {"rejected", reply_rejected},
                    {"scene", scene_pack},        {"team_scene", team_scene_pack},
                    {"own_scene", own_scene_pack}};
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
