#include "daemon/team_replies.h"

#include "daemon/daemon.h"
#include "daemon/replies.h"
#include "host/fields.h"
#include "store/reckoning.h"
#include "wire/ranges.h"

/* Most maps have their poses on one page, and so from one moment. */
enum {
    POSES_A_PAGE = 1 << 18,
    EDGES_A_PAGE = 1 << 14,
};

static bool check_request(const struct daemon *daemon, struct reader request, struct error *error)
{
    if (!reader_ok(&request))
        return REFUSE(error, "'from' and 'own_from' must be numbers from the last page");
    return node_archive(daemon->node) ||
           FAIL(error, "this daemon has 'copies: false', so it knows only its own poses and edges");
}

/* Positions on pages hold until the node is replaced, as it is by a reload, or a removal. */
static struct fields open_page(const struct daemon *daemon, struct buffer *out)
{
    struct fields fields = fields_open(out);
    field_count(&fields, "dimension", node_ledger(daemon->node)->dim);
    field_count(&fields, "instance",
                (uint64_t)daemon->node_started + node_ledger(daemon->node)->upheavals);
    return fields;
}

static void field_vector(struct fields *fields, const char *key, struct buffer *vector)
{
    pack_bytes(field_begin(fields, key), (struct bytes){buffer_text(vector), vector->size});
    buffer_free(vector);
}

static void pack_poses(const struct node *node, size_t first, size_t end, struct fields *fields)
{
    const struct archive *archive = node_archive(node);
    struct node_status status = node_status(node);
    /* A team without stand-ins moves its own poses, but renews no estimate of another's. */
    bool all_stale = !status.stand_ins && status.team_size > 1;
    size_t dim = archive->atlas.dim, guessed = 0, stale = 0;
    struct buffer ids[2] = {{0}}, values[2] = {{0}}; /* of poses, of landmarks */
    struct buffer fixed = {0}, times = {0};
    struct reckoning reckoning = {.archive = archive};
    for (uint32_t i = (uint32_t)first; i < end; i++) {
        const struct atlas_pose *known = &archive->atlas.poses[i];
        double pose[POSE_MAX], coordinates[COORDINATES_MAX];
        enum basis basis = reckoning_pose(&reckoning, i, pose);
        if (basis == BASIS_NONE)
            continue;
        guessed += basis == BASIS_ODOMETRY;
        stale += basis == BASIS_ESTIMATE && (all_stale || !known->current) &&
                 idmap_find(&archive->ledger->pose_index, known->id) == NONE;
        pose_to_coordinates(dim, pose, coordinates);
        put_u64(&ids[known->landmark], known->id);
        put_doubles(&values[known->landmark], coordinates,
                    known->landmark ? dim : coordinates_size(dim));
        if (known->fixed)
            put_u64(&fixed, known->id);
        if (known->timed) {
            put_u64(&times, known->id);
            put_u64(&times, known->time);
        }
    }
    reckoning_free(&reckoning);
    field_vector(fields, "ids", &ids[0]);
    field_vector(fields, "poses", &values[0]);
    field_vector(fields, "landmark_ids", &ids[1]);
    field_vector(fields, "landmarks", &values[1]);
    field_vector(fields, "fixed", &fixed);
    field_vector(fields, "times", &times);
    field_count(fields, "guessed", guessed);
    field_count(fields, "stale", stale);
}

/* The ledger has the verdicts on this robot's edges. The atlas may know one by its twin's key. */
static void pack_verdicts(const struct archive *archive, struct fields *fields)
{
    const struct ledger *ledger = archive->ledger;
    const struct atlas *atlas = &archive->atlas;
    struct buffer keys = {0};
    for (size_t e = 0; e < ledger->entry_count; e++) {
        if (!ledger->entries[e].rejected)
            continue;
        uint32_t at = idmap_find(&atlas->edge_index, ledger->entries[e].key);
        put_u64(&keys, at == NONE ? ledger->entries[e].key : atlas->edges[at].key);
    }
    for (size_t e = 0; e < atlas->edge_count; e++) {
        const struct atlas_edge *edge = &atlas->edges[e];
        if (edge->rejected && archive_owner(archive, edge->from) != ledger->robot &&
            archive_owner(archive, edge->to) != ledger->robot)
            put_u64(&keys, edge->key);
    }
    field_vector(fields, "rejected", &keys);
}

static void pack_owners(const struct ownership *ownership, struct fields *fields)
{
    struct buffer ranges = {0};
    for (size_t k = 0; k < ownership->count; k++)
        range_put(&ranges, ownership->ranges[k]);
    field_vector(fields, "owners", &ranges);
}

bool reply_team_poses(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error)
{
    uint64_t from = get_count(request, "from");
    if (!check_request(daemon, request, error))
        return false;
    const struct archive *archive = node_archive(daemon->node);
    size_t count = archive->atlas.pose_count, first = (size_t)LESSER(from, count);
    size_t end = LESSER(first + POSES_A_PAGE, count);
    struct fields fields = open_page(daemon, out);
    field_count(&fields, "revision", poses_revision(daemon));
    field_count(&fields, "next", end);
    field_flag(&fields, "more", end < count);
    pack_poses(daemon->node, first, end, &fields);
    if (end == count) {
        pack_verdicts(archive, &fields);
        pack_owners(&archive->ledger->ownership, &fields);
    }
    return true;
}

/* The ledger may have learnt an edge's information after the edge was logged. */
static struct edge_record best_record(const struct archive *archive, const struct atlas_edge *edge)
{
    const struct ledger *ledger = archive->ledger;
    uint32_t own = idmap_find(&ledger->entry_index, edge->key);
    if (own != NONE && ledger->entries[own].key == edge->key &&
        ledger->entries[own].has_information)
        return ledger_edge_record(ledger, &ledger->entries[own]);
    return archive_record(archive, edge->shelf).edge;
}

/* After the logs come the edges that peers have only offered, as those without copies do. */
bool reply_team_edges(const struct daemon *daemon, struct reader request, struct buffer *out,
                      struct error *error)
{
    uint64_t logged = get_count(request, "from"), own = get_count(request, "own_from");
    if (!check_request(daemon, request, error))
        return false;
    const struct archive *archive = node_archive(daemon->node);
    const struct ledger *ledger = archive->ledger;
    const struct atlas *atlas = &archive->atlas;
    struct buffer records = {0};
    size_t room = EDGES_A_PAGE;
    for (; room && logged < atlas->edge_count; room--, logged++) {
        if (atlas->edges[logged].removed)
            continue;
        struct edge_record record = best_record(archive, &atlas->edges[logged]);
        edge_record_put(&records, FORM_WHOLE, ledger->dim, &record);
    }
    for (; room && own < ledger->entry_count; room--, own++) {
        if (ledger->entries[own].removed ||
            idmap_find(&atlas->edge_index, ledger->entries[own].key) != NONE)
            continue;
        struct edge_record record = ledger_edge_record(ledger, &ledger->entries[own]);
        edge_record_put(&records, FORM_WHOLE, ledger->dim, &record);
    }
    struct fields fields = open_page(daemon, out);
    field_count(&fields, "next", logged);
    field_count(&fields, "own_next", own);
    field_flag(&fields, "more", !room);
    field_vector(&fields, "edges", &records);
    return true;
}
