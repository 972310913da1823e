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

/* In millimetres, which print quickly. */
static void put_position(struct buffer *out, size_t dim, const double *pose)
{
    double position[3] = {0};
    for (size_t k = 0; k < dim; k++)
        position[k] = round(pose[rotation_size(dim) + k] * 1000) / 1000;
    put_doubles(out, position, 3);
}

static void put_trajectory(const struct ledger *ledger, struct buffer *out)
{
    size_t stride = ledger->pose_count / POINTS_MOST + 1;
    bool *joined = NEW(bool, ledger->pose_count);
    for (size_t e = 0; e < ledger->entry_count; e++) {
        uint32_t later = GREATER(ledger->entries[e].i, ledger->entries[e].j);
        if (later != NONE && later - LESSER(ledger->entries[e].i, ledger->entries[e].j) == 1)
            joined[later] = true;
    }
    for (size_t i = 0; i < ledger->pose_count; i += stride) {
        double pose[POSE_MAX];
        ledger_placed_pose(ledger, i, pose);
        put_position(out, ledger->dim, pose);
        put_doubles(out, &(double){joined[i]}, 1);
    }
    free(joined);
}

/* The far end of a shared edge is drawn where the measurement puts it. */
static void put_edge(const struct ledger *ledger, const struct entry *entry, struct buffer *out)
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
    put_position(out, dim, near);
    put_position(out, dim, far);
}

static bool is_drawn(const struct ledger *ledger, const struct entry *entry, bool rejected)
{
    return entry_ready(entry) && entry->rejected == rejected &&
           (rejected || entry->peer != ledger->robot);
}

static void put_edges(const struct ledger *ledger, bool rejected, struct buffer *out)
{
    size_t count = 0;
    for (size_t e = 0; e < ledger->entry_count; e++)
        count += is_drawn(ledger, &ledger->entries[e], rejected);
    for (size_t e = 0, seen = 0; e < ledger->entry_count; e++)
        if (is_drawn(ledger, &ledger->entries[e], rejected) &&
            seen++ % (count / EDGES_MOST + 1) == 0)
            put_edge(ledger, &ledger->entries[e], out);
}

static void put_costs(const struct trace *trace, struct buffer *out)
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
    put_trajectory(ledger, &vector);
    add_vector(&fields, "trajectory", &vector);
    put_edges(ledger, false, &vector);
    add_vector(&fields, "shared", &vector);
    put_edges(ledger, true, &vector);
    add_vector(&fields, "rejected", &vector);
    put_costs(&daemon->trace, &vector);
    add_vector(&fields, "costs", &vector);
    buffer_free(&vector);
}
