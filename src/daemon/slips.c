#include "daemon/slips.h"

#include "host/system.h"
#include "solver/robust.h"

/* Two values this close are one pose, which a front end has rounded or refined. */
#define SAME_DISTANCE 0.25
#define SAME_ANGLE 0.1
#define ROUNDING 1e-5 /* of a position that was printed with six digits */

/* Two honest measurements of one step pass for such with this probability. */
#define AGREEMENT 0.999

#define ADVICE "a front end that restarts must go on under fresh ids"

/* A pose with more edges to earlier ones is compared with the newest only. */
enum { COMPARED_MOST = 256 };

/* What a batch's edges say of one of its vertices. */
enum {
    WITH_STORED_EDGE = 1, /* so it is from the run that is stored, whatever its value */
    WITH_OTHER_ODOMETRY = 2,
};

struct check {
    struct slips *slips;
    const struct digest *digest;
    const struct ledger *ledger;
    const struct graph *batch;
    enum rotation_information convention;
    uint8_t *company; /* for each vertex of the batch */
};

struct offset {
    double distance, angle;
};

void slips_free(struct slips *slips)
{
    idmap_free(&slips->valueless);
    buffer_free(&slips->warning);
}

static struct offset offset_between(size_t dim, const double *a, const double *b)
{
    /* The chordal distance of two rotations is 8 sin^2 of half their angle. */
    return (struct offset){sqrt(pose_distance(dim, a, b, 0, 1)),
                           2 * asin(sqrt(fmin(pose_distance(dim, a, b, 1, 0) / 8, 1)))};
}

/* The step that an edge measures, from its lower id to its higher. */
static void step_of(size_t dim, const struct edge *edge, double *step)
{
    double measured[POSE_MAX];
    pose_from_coordinates(dim, edge->measured, measured);
    if (edge->from < edge->to)
        copy_doubles(step, measured, pose_size(dim));
    else
        pose_invert(dim, measured, step);
}

/* The chi-squared of an edge, were its poses this step apart. */
static double chi2_at_step(const struct check *check, const struct edge *edge,
                           const double *information, const double *step)
{
    size_t dim = check->ledger->dim;
    struct measurement measurement;
    double origin[POSE_MAX], measured[POSE_MAX];
    bool forward = edge->from < edge->to;
    measurement_init(&measurement, dim, edge, information, check->convention);
    pose_identity(dim, origin);
    pose_from_coordinates(dim, edge->measured, measured);
    return measurement_chi2(dim, &measurement, measured, forward ? origin : step,
                            forward ? step : origin);
}

/* The difference of the two has at most twice the covariance of the vaguer one. */
static bool note_contradiction(const struct check *check, size_t e, uint32_t stored)
{
    const struct ledger *ledger = check->ledger;
    const struct edge *edge = &check->batch->edges[e], *old = &ledger->entries[stored].edge;
    double step[POSE_MAX], old_step[POSE_MAX];
    step_of(ledger->dim, edge, step);
    step_of(ledger->dim, old, old_step);
    double chi2 = fmin(chi2_at_step(check, edge, graph_information(check->batch, e), old_step),
                       chi2_at_step(check, old, ledger_information(ledger, stored), step));
    if (chi2 / 2 <= robust_threshold(ledger->dim, AGREEMENT))
        return false;
    struct offset offset = offset_between(ledger->dim, step, old_step);
    if (!check->slips->contradictions++)
        buffer_printf(&check->slips->warning,
                      "odometry %s -> %s contradicts the stored odometry by %.3g m and %.3g rad",
                      ID_TEXT(edge->from), ID_TEXT(edge->to), offset.distance, offset.angle);
    return true;
}

static uint64_t lower_end(const struct edge *edge)
{
    return LESSER(edge->from, edge->to);
}

/*
 * A pose's odometry is its edges to the highest of the lower poses. An edge that is stored already,
 * at `own`, is compared with the older ones only, so a repeat gets the same reply.
 */
static size_t find_rivals(const struct check *check, const struct edge *edge, uint32_t own,
                          uint32_t *rivals)
{
    const struct ledger *ledger = check->ledger;
    uint32_t pose = idmap_find(&ledger->pose_index, GREATER(edge->from, edge->to));
    uint32_t at = pose == NONE || edge->kind != EDGE_POSES ? NONE : check->digest->newest[pose];
    size_t count = 0;
    for (size_t k = 0; k < COMPARED_MOST && at != NONE; k++, at = check->digest->older[at]) {
        const struct entry *entry = &ledger->entries[at];
        if (lower_end(&entry->edge) > lower_end(edge))
            return 0;
        if (lower_end(&entry->edge) == lower_end(edge) && at < own)
            rivals[count++] = at;
    }
    return count;
}

static void check_edge(const struct check *check, size_t e)
{
    const struct edge *edge = &check->batch->edges[e];
    uint32_t own = idmap_find(&check->ledger->entry_index, edge_key(check->ledger->dim, edge, 0));
    uint32_t rivals[COMPARED_MOST];
    size_t count = find_rivals(check, edge, own, rivals);
    for (size_t k = 0; k < count; k++)
        if (note_contradiction(check, e, rivals[k]))
            break;
    /* A prior may well be the same in every run. */
    if (kind_is_prior(edge->kind))
        return;
    uint8_t company = own != NONE ? WITH_STORED_EDGE : count ? WITH_OTHER_ODOMETRY : 0;
    check->company[graph_find(check->batch, edge->from)] |= company;
    check->company[graph_find(check->batch, edge->to)] |= company;
}

static bool is_within(size_t dim, const double *a, const double *b, struct offset slack)
{
    const double *position = b + rotation_size(dim);
    struct offset offset = offset_between(dim, a, b);
    double rounding = ROUNDING * sqrt(dot(dim, position, position));
    return offset.distance <= SAME_DISTANCE + rounding + slack.distance &&
           offset.angle <= SAME_ANGLE + slack.angle;
}

/*
 * A front end may send back an estimate that it once read. Those have gone from the stored value
 * to today's, so anything on that way passes, unless it comes with other odometry.
 */
static bool is_guess(const struct ledger *ledger, uint32_t pose, const double *value,
                     uint8_t company)
{
    size_t dim = ledger->dim;
    const double *stored = ledger->odometry + pose * pose_size(dim);
    double estimate[POSE_MAX];
    ledger_placed_pose(ledger, pose, estimate);
    struct offset moved = offset_between(dim, stored, estimate);
    double share = company & WITH_OTHER_ODOMETRY ? 0 : 0.5;
    struct offset slack = {share * moved.distance, share * moved.angle};
    return company == WITH_STORED_EDGE || is_within(dim, value, stored, slack) ||
           is_within(dim, value, estimate, slack);
}

/* Its position, or NONE. A forgotten pose may wait in the ledger for a purge, but its id is free.
 */
static uint32_t find_stored(const struct ledger *ledger, uint64_t id)
{
    return pose_is_forgotten(&ledger->editions, id) ? NONE : idmap_find(&ledger->pose_index, id);
}

static bool is_valueless(const struct slips *slips, uint64_t id)
{
    return idmap_find(&slips->valueless, id) == true;
}

/*
 * Each sighting gives a landmark another guess. A FIX replaces a pose's stored value, so from then
 * on only another FIX can contradict it.
 */
static bool check_vertex(const struct check *check, size_t i, struct error *error)
{
    const struct ledger *ledger = check->ledger;
    const struct vertex *vertex = &check->batch->vertices[i];
    size_t dim = ledger->dim;
    uint32_t pose = find_stored(ledger, vertex->id);
    if (pose == NONE || !vertex->given || vertex->landmark ||
        vertex->fixed != ledger->poses[pose].fixed)
        return true;
    if (!vertex->fixed && is_valueless(check->slips, vertex->id))
        return true;
    double value[POSE_MAX];
    pose_from_coordinates(dim, vertex->value, value);
    if (is_guess(ledger, pose, value, check->company[i]))
        return true;
    struct offset offset = offset_between(dim, value, ledger->odometry + pose * pose_size(dim));
    return REFUSE(error,
                  "vertex %s contradicts the stored one by %.3g m and %.3g rad, and is "
                  "not its estimate either; " ADVICE ", and the highest so far is %s",
                  ID_TEXT(vertex->id), offset.distance, offset.angle,
                  ID_TEXT(ledger->poses[ledger->latest].id));
}

/*
 * A time that comes with no other record of its pose must be for one that this robot has. Whole
 * graphs and replays give team-mates' times beside their vertices or edges, which is no slip.
 */
static bool check_lone_times(const struct check *check, struct error *error)
{
    const struct ledger *ledger = check->ledger;
    const struct graph *batch = check->batch;
    bool *in_edge = NEW(bool, batch->vertex_count), ok = true;
    for (size_t e = 0; e < batch->edge_count; e++) {
        in_edge[graph_find(batch, batch->edges[e].from)] = true;
        in_edge[graph_find(batch, batch->edges[e].to)] = true;
    }
    check->slips->ignored_times = 0;
    for (size_t i = 0; ok && i < batch->vertex_count; i++) {
        const struct vertex *vertex = &batch->vertices[i];
        if (!vertex->timed || vertex->given || vertex->fixed || in_edge[i])
            continue;
        if (ownership_find(&ledger->ownership, vertex->id) != ledger->robot) {
            if (!check->slips->ignored_times++)
                check->slips->first_ignored = vertex->id;
        } else if (find_stored(ledger, vertex->id) == NONE) {
            ok = REFUSE(error,
                        "a timestamp for pose %s, which neither this robot nor the batch "
                        "has; give the time with the pose or later",
                        ID_TEXT(vertex->id));
        }
    }
    free(in_edge);
    return ok;
}

char *slips_describe_times(const struct slips *slips)
{
    if (slips->ignored_times == 1)
        return string_format("the timestamp of pose %s is ignored, since it is another robot's; "
                             "give it to its owner",
                             ID_TEXT(slips->first_ignored));
    return string_format("the timestamps of pose %s and %zu more are ignored, since they "
                         "are other robots'; give them to their owners",
                         ID_TEXT(slips->first_ignored), slips->ignored_times - 1);
}

bool slips_check(struct slips *slips, const struct digest *digest, const struct ledger *ledger,
                 const struct graph *batch, enum rotation_information convention,
                 struct error *error)
{
    struct check check = {slips, digest, ledger, batch, convention};
    bool ok = check_lone_times(&check, error);
    check.company = NEW(uint8_t, batch->vertex_count);
    slips->warning.size = slips->contradictions = 0;
    for (size_t e = 0; e < batch->edge_count; e++)
        check_edge(&check, e);
    for (size_t i = 0; ok && i < batch->vertex_count; i++)
        ok = check_vertex(&check, i, error);
    free(check.company);
    if (slips->contradictions > 1)
        buffer_printf(&slips->warning, ", and %zu more of the batch's edges do likewise",
                      slips->contradictions - 1);
    if (slips->contradictions)
        buffer_add_text(&slips->warning, "; both are kept, but " ADVICE);
    return ok;
}

void slips_note(struct slips *slips, const struct ledger *ledger, const struct graph *batch)
{
    for (size_t i = 0; i < batch->vertex_count; i++) {
        const struct vertex *vertex = &batch->vertices[i];
        bool is_new = find_stored(ledger, vertex->id) == NONE &&
                      ownership_find(&ledger->ownership, vertex->id) == ledger->robot;
        if (is_new && (!vertex->given || is_valueless(slips, vertex->id)))
            idmap_replace(&slips->valueless, vertex->id, !vertex->given);
    }
    /* Not every client reads the reply. One line for a spell of such batches is enough. */
    if (slips->contradictions && !slips->logged)
        log_line(SEVERITY_WARNING, "%s", buffer_text(&slips->warning));
    slips->logged = slips->contradictions > 0;
}
