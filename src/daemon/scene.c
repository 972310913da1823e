#include "daemon/scene.h"

#include "daemon/daemon.h"
#include "daemon/status.h"
#include "host/fields.h"

/* Larger maps are thinned out, so that a page never holds up the rounds for long. */
enum {
    POINTS_MOST = 20000,
    EDGES_MOST = 5000,
    COSTS_MOST = 1000,
};

void scene_put_position(struct buffer *out, size_t dim, const double *pose)
{
    double position[3] = {0};
    for (size_t k = 0; k < dim; k++)
        position[k] = round(pose[rotation_size(dim) + k] * 1000) / 1000;
    put_doubles(out, position, 3);
}

/* For each pose, whether an edge joins it to the one before. Landmarks between them do not count.
 */
static bool *find_steps(const struct ledger *ledger)
{
    bool *joined = NEW(bool, ledger->pose_count);
    uint32_t *previous = NEW(uint32_t, ledger->pose_count);
    for (uint32_t i = 0, last = NONE; i < ledger->pose_count; i++) {
        previous[i] = last;
        last = ledger->poses[i].landmark ? last : i;
    }
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        uint32_t later = GREATER(entry->i, entry->j);
        if (later != NONE && !entry->removed && entry->edge.kind == EDGE_POSES &&
            previous[later] == LESSER(entry->i, entry->j))
            joined[later] = true;
    }
    free(previous);
    return joined;
}

static void put_vertices(const struct ledger *ledger, bool landmarks, struct buffer *out)
{
    size_t count = 0;
    bool *joined = landmarks ? NULL : find_steps(ledger);
    for (size_t i = 0; i < ledger->pose_count; i++)
        count += ledger->poses[i].landmark == landmarks;
    for (size_t i = 0, seen = 0; i < ledger->pose_count; i++) {
        double pose[POSE_MAX];
        if (ledger->poses[i].landmark != landmarks || seen++ % (count / POINTS_MOST + 1))
            continue;
        ledger_placed_pose(ledger, i, pose);
        scene_put_position(out, ledger->dim, pose);
        if (joined)
            put_doubles(out, &(double){joined[i]}, 1);
    }
    free(joined);
}

void scene_put_prior_point(struct buffer *out, size_t dim, const double *pose,
                           const struct edge *prior, const double *upper)
{
    size_t order = twist_size(dim);
    double point[POSE_MAX], information[SYMMETRIC_MAX];
    copy_doubles(point, pose, pose_size(dim));
    symmetric_from_upper(order, upper, information);
    for (size_t k = 0; k < dim; k++)
        if (information[k * order + k] > 0)
            point[rotation_size(dim) + k] = prior->measured[k];
    scene_put_position(out, dim, point);
}

static void put_prior(const struct ledger *ledger, size_t e, struct buffer *out)
{
    const struct entry *entry = &ledger->entries[e];
    double pose[POSE_MAX];
    ledger_placed_pose(ledger, LESSER(entry->i, entry->j), pose);
    scene_put_position(out, ledger->dim, pose);
    scene_put_prior_point(out, ledger->dim, pose, &entry->edge, ledger_information(ledger, e));
}

void scene_put_edge(const struct ledger *ledger, const struct entry *entry, struct buffer *out)
{
    size_t dim = ledger->dim;
    double near[POSE_MAX], far[POSE_MAX], forward[POSE_MAX], backward[POSE_MAX];
    ledger_placed_pose(ledger, LESSER(entry->i, entry->j), near);
    pose_from_coordinates(dim, entry->edge.measured, forward);
    pose_invert(dim, forward, backward);
    if (entry->peer == ledger->robot)
        ledger_placed_pose(ledger, GREATER(entry->i, entry->j), far);
    else
        pose_compose(dim, near, entry->j == NONE ? forward : backward, far);
    scene_put_position(out, dim, near);
    scene_put_position(out, dim, far);
}

enum lines {
    LINES_SHARED,
    LINES_REJECTED,
    LINES_PRIORS,
};

/* A landmark has no heading, so its owner cannot tell where another robot saw it from. */
static bool is_drawn(const struct ledger *ledger, const struct entry *entry, enum lines lines)
{
    if (!entry_is_offerable(entry) || (entry->edge.kind == EDGE_LANDMARK && entry->i == NONE))
        return false;
    if (entry->rejected)
        return lines == LINES_REJECTED;
    if (kind_is_prior(entry->edge.kind))
        return lines == LINES_PRIORS;
    return lines == LINES_SHARED && entry->peer != ledger->robot;
}

static void put_edges(const struct ledger *ledger, enum lines lines, struct buffer *out)
{
    size_t count = 0;
    for (size_t e = 0; e < ledger->entry_count; e++)
        count += is_drawn(ledger, &ledger->entries[e], lines);
    for (size_t e = 0, seen = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        if (!is_drawn(ledger, entry, lines) || seen++ % (count / EDGES_MOST + 1))
            continue;
        if (kind_is_prior(entry->edge.kind))
            put_prior(ledger, e, out);
        else
            scene_put_edge(ledger, entry, out);
    }
}

void scene_put_costs(const struct trace *trace, struct buffer *out)
{
    size_t stride = trace->count / COSTS_MOST + 1;
    for (size_t k = (trace->count + stride - 1) % stride; k < trace->count; k += stride)
        if (isfinite(trace->rows[k].team_cost))
            put_doubles(out, (double[]){(double)trace->rows[k].round, trace->rows[k].team_cost}, 2);
}

static void add_vector(struct fields *fields, const char *key, struct buffer *vector)
{
    pack_bytes(field_begin(fields, key), bytes_of(vector));
    vector->size = 0;
}

void scene_pack(const struct daemon *daemon, struct buffer *out)
{
    const struct ledger *ledger = node_ledger(daemon->node);
    struct buffer vector = {0};
    struct fields fields = fields_open(out);
    status_pack(daemon, field_begin(&fields, "status"));
    put_vertices(ledger, false, &vector);
    add_vector(&fields, "trajectory", &vector);
    put_edges(ledger, LINES_SHARED, &vector);
    add_vector(&fields, "shared", &vector);
    put_edges(ledger, LINES_REJECTED, &vector);
    add_vector(&fields, "rejected", &vector);
    /* The chordal cost gives neither a place. */
    bool full = node_status(daemon->node).cost_function == COST_FULL;
    if (full)
        put_vertices(ledger, true, &vector);
    add_vector(&fields, "landmarks", &vector);
    if (full)
        put_edges(ledger, LINES_PRIORS, &vector);
    add_vector(&fields, "priors", &vector);
    scene_put_costs(&daemon->trace, &vector);
    add_vector(&fields, "costs", &vector);
    buffer_free(&vector);
}
