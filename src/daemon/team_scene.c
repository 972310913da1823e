#include "daemon/team_scene.h"

#include "daemon/chart.h"
#include "daemon/daemon.h"
#include "daemon/review.h"
#include "daemon/scene.h"
#include "daemon/status.h"
#include "host/fields.h"

/* Larger maps are thinned out, so that a page never holds up the rounds for long. */
enum {
    POSES_MOST = 10000,
    LANDMARKS_MOST = 2000,
    LINES_MOST = 4000,
    REJECTED_MOST = 500,
};

/* Takes every so-manyth of the things that it is offered. */
struct sampler {
    size_t stride, offered;
};

static struct sampler sampler_of(size_t count, size_t most)
{
    return (struct sampler){.stride = count / (most + 1) + 1};
}

static bool sampler_takes(struct sampler *sampler)
{
    return sampler->offered++ % sampler->stride == 0;
}

/* Keys go as text, since they do not fit a JavaScript number. */
static void put_key(struct buffer *out, uint64_t id)
{
    if (out->size)
        buffer_add_text(out, " ");
    buffer_add_text(out, ID_TEXT(id));
}

static void field_keys(struct fields *fields, const char *name, struct buffer *keys)
{
    field_text(fields, name, buffer_text(keys));
    buffer_free(keys);
}

static void field_vector(struct fields *fields, const char *name, struct buffer *vector)
{
    pack_bytes(field_begin(fields, name), (struct bytes){buffer_text(vector), vector->size});
    buffer_free(vector);
}

/* One robot's poses. */
struct track {
    uint32_t robot, latest;
    size_t poses, offered; /* all; and those that thinning has come to */
    struct stop {
        uint64_t id;
        uint32_t vertex;
    } * stops; /* those that are drawn */
    size_t stop_count, stop_capacity;
};

struct tracks {
    struct track *items;
    size_t count, capacity;
    struct idmap index;
};

static struct track *track_of(struct tracks *tracks, const struct chart *chart, uint32_t vertex)
{
    const struct chart_vertex *pose = &chart->vertices[vertex];
    if (pose->robot == NONE || pose->landmark)
        return NULL;
    uint32_t at = idmap_claim(&tracks->index, pose->robot, (uint32_t)tracks->count);
    if (at == tracks->count)
        *APPEND(tracks->items, tracks->count, tracks->capacity) =
            (struct track){.robot = pose->robot, .latest = vertex};
    return &tracks->items[at];
}

/* Thinning keeps each robot's latest pose, and the poses at which its trajectory begins anew. */
static void choose_stops(struct tracks *tracks, const struct chart *chart)
{
    size_t poses = 0, starts = 0;
    for (uint32_t i = 0; i < chart->vertex_count; i++) {
        struct track *track = track_of(tracks, chart, i);
        if (!track)
            continue;
        poses++;
        track->poses++;
        starts += chart->vertices[i].earlier == NONE;
        if (chart->vertices[i].id > chart->vertices[track->latest].id)
            track->latest = i;
    }
    size_t stride = sampler_of(poses, POSES_MOST).stride;
    struct sampler of_starts = sampler_of(starts, LINES_MOST);
    for (uint32_t i = 0; i < chart->vertex_count; i++) {
        struct track *track = track_of(tracks, chart, i);
        if (track && (track->offered++ % stride == 0 || i == track->latest ||
                      (chart->vertices[i].earlier == NONE && sampler_takes(&of_starts))))
            *APPEND(track->stops, track->stop_count, track->stop_capacity) =
                (struct stop){chart->vertices[i].id, i};
    }
}

static int by_id(const void *a, const void *b)
{
    return ORDER(((const struct stop *)a)->id, ((const struct stop *)b)->id);
}

/* The direction of the pose's x axis. */
static void put_heading(struct buffer *out, size_t dim, const double *pose)
{
    double step[POSE_MAX], ahead[POSE_MAX];
    pose_identity(dim, step);
    step[rotation_size(dim)] = 1;
    pose_compose(dim, pose, step, ahead);
    for (size_t k = rotation_size(dim); k < pose_size(dim); k++)
        ahead[k] -= pose[k];
    scene_put_position(out, dim, ahead);
}

/* A pose whose edge from an earlier one skips others loses that mark, so it shows as a closure. */
static void pack_track(struct chart *chart, struct track *track, bool tied, struct buffer *out)
{
    struct buffer trajectory = {0}, headings = {0}, keys = {0};
    sort_items(track->stops, track->stop_count, sizeof *track->stops, by_id);
    for (size_t k = 0; k < track->stop_count; k++) {
        struct chart_vertex *vertex = &chart->vertices[track->stops[k].vertex];
        bool joined = k && vertex->earlier != NONE &&
                      chart->vertices[vertex->earlier].id >= track->stops[k - 1].id;
        if (!joined)
            vertex->earlier = NONE;
        double pose[POSE_MAX];
        chart_pose(chart, track->stops[k].vertex, pose);
        scene_put_position(&trajectory, chart->ledger->dim, pose);
        put_doubles(&trajectory, &(double){joined}, 1);
        put_heading(&headings, chart->ledger->dim, pose);
        put_key(&keys, vertex->id);
    }
    struct fields fields = fields_open(out);
    field_count(&fields, "robot", track->robot);
    field_count(&fields, "poses", track->poses);
    field_flag(&fields, "tied", tied);
    field_vector(&fields, "trajectory", &trajectory);
    field_vector(&fields, "headings", &headings);
    field_keys(&fields, "keys", &keys);
}

static bool is_tied(const struct daemon *daemon, uint32_t vertex)
{
    uint32_t own = (uint32_t)node_ledger(daemon->node)->pose_count;
    return vertex < own ? review_is_tied(daemon, vertex)
                        : ties_hold_other(node_archive(daemon->node), vertex - own);
}

static int by_robot(const void *a, const void *b)
{
    return ORDER(((const struct track *)a)->robot, ((const struct track *)b)->robot);
}

static void pack_tracks(const struct daemon *daemon, struct chart *chart, struct buffer *out)
{
    struct tracks tracks = {0};
    choose_stops(&tracks, chart);
    sort_items(tracks.items, tracks.count, sizeof *tracks.items, by_robot);
    pack_array(out, tracks.count);
    for (size_t k = 0; k < tracks.count; k++) {
        pack_track(chart, &tracks.items[k], is_tied(daemon, tracks.items[k].latest), out);
        free(tracks.items[k].stops);
    }
    free(tracks.items);
    idmap_free(&tracks.index);
}

static void put_vertex(struct buffer *out, struct chart *chart, uint32_t vertex)
{
    double pose[POSE_MAX];
    chart_pose(chart, vertex, pose);
    scene_put_position(out, chart->ledger->dim, pose);
}

static bool is_landmark(const struct chart_vertex *vertex)
{
    return vertex->landmark && vertex->robot != NONE;
}

static void pack_landmarks(struct chart *chart, bool full, struct fields *fields)
{
    struct buffer points = {0}, keys = {0};
    size_t count = 0;
    for (size_t i = 0; full && i < chart->vertex_count; i++)
        count += is_landmark(&chart->vertices[i]);
    struct sampler sampler = sampler_of(count, LANDMARKS_MOST);
    for (uint32_t i = 0; count && i < chart->vertex_count; i++)
        if (is_landmark(&chart->vertices[i]) && sampler_takes(&sampler)) {
            put_vertex(&points, chart, i);
            put_key(&keys, chart->vertices[i].id);
        }
    field_vector(fields, "landmarks", &points);
    field_keys(fields, "landmark_keys", &keys);
}

/* Steps of a trajectory are not closures. */
static bool is_closure(const struct chart *chart, const struct chart_edge *edge)
{
    if (edge->rejected || edge->prior || edge->sighting)
        return false;
    return edge->from == NONE || edge->to == NONE ||
           (chart->vertices[edge->to].earlier != edge->from &&
            chart->vertices[edge->from].earlier != edge->to);
}

static bool is_prior(const struct chart *chart, const struct chart_edge *edge)
{
    (void)chart;
    return edge->prior && !edge->rejected;
}

static void put_prior_point(struct buffer *out, struct chart *chart, const struct chart_edge *edge)
{
    struct edge_record record = chart_record(chart, edge);
    double pose[POSE_MAX];
    chart_pose(chart, edge->to, pose);
    scene_put_prior_point(out, chart->ledger->dim, pose, &record.edge, record.information);
}

static void put_line(struct buffer *out, struct chart *chart, const struct chart_edge *edge)
{
    if (edge->from == NONE || edge->to == NONE) {
        scene_put_edge(chart->ledger, &chart->ledger->entries[edge->source], out);
        return;
    }
    put_vertex(out, chart, edge->from);
    if (edge->prior)
        put_prior_point(out, chart, edge);
    else
        put_vertex(out, chart, edge->to);
}

static void put_lines(struct buffer *out, struct chart *chart,
                      bool (*is_wanted)(const struct chart *, const struct chart_edge *))
{
    size_t count = 0;
    for (size_t e = 0; e < chart->edge_count; e++)
        count += is_wanted(chart, &chart->edges[e]);
    struct sampler sampler = sampler_of(count, LINES_MOST);
    for (size_t e = 0; count && e < chart->edge_count; e++)
        if (is_wanted(chart, &chart->edges[e]) && sampler_takes(&sampler))
            put_line(out, chart, &chart->edges[e]);
}

/* A false measurement says nothing of where its far end is, so an unknown end is left empty. */
static void pack_rejection(struct chart *chart, const struct chart_edge *edge, struct buffer *out)
{
    struct edge_record record = chart_record(chart, edge);
    struct buffer keys = {0}, from = {0}, to = {0};
    put_key(&keys, record.edge.from);
    if (edge->from != NONE)
        put_vertex(&from, chart, edge->from);
    if (edge->prior) {
        put_prior_point(&to, chart, edge);
    } else {
        put_key(&keys, record.edge.to);
        if (edge->to != NONE)
            put_vertex(&to, chart, edge->to);
    }
    struct fields fields = fields_open(out);
    field_keys(&fields, "keys", &keys);
    field_vector(&fields, "from", &from);
    field_vector(&fields, "to", &to);
}

/* The robot's own come first, and the newest first among those. */
static void pack_rejections(struct chart *chart, struct fields *fields)
{
    struct buffer packed = {0};
    size_t count = 0;
    for (int own = 1; own >= 0; own--)
        for (size_t e = chart->edge_count; e-- > 0;) {
            const struct chart_edge *edge = &chart->edges[e];
            if (edge->rejected && (edge->source < chart->ledger->entry_count) == own &&
                count++ < REJECTED_MOST)
                pack_rejection(chart, edge, &packed);
        }
    field_count(fields, "rejected_count", count);
    struct buffer *out = field_begin(fields, "rejected");
    pack_array(out, LESSER(count, REJECTED_MOST));
    buffer_add(out, buffer_text(&packed), packed.size);
    buffer_free(&packed);
}

/* Costs of different runs are of different graphs, and cannot be compared. */
static struct trace latest_run(const struct trace *trace)
{
    size_t first = trace->count;
    while (first && trace->rows[first - 1].run == trace->rows[trace->count - 1].run)
        first--;
    return first ? (struct trace){trace->rows + first, trace->count - first, 0} : *trace;
}

static void pack(const struct daemon *daemon, const struct archive *archive, struct buffer *out)
{
    struct fields fields = fields_open(out);
    struct buffer vector = {0};
    struct node_status status = node_status(daemon->node);
    struct chart chart;
    status_pack(daemon, field_begin(&fields, "status"));
    /* A team without stand-ins moves its own poses, but renews no estimate of another's. */
    field_flag(&fields, "stale", archive && !status.stand_ins && status.team_size > 1);
    chart_init(&chart, node_ledger(daemon->node), archive);
    pack_tracks(daemon, &chart, field_begin(&fields, "tracks"));
    put_lines(&vector, &chart, is_closure);
    field_vector(&fields, "closures", &vector);
    /* The chordal cost gives landmarks and priors no place. */
    bool full = status.cost_function == COST_FULL;
    pack_landmarks(&chart, full, &fields);
    if (full)
        put_lines(&vector, &chart, is_prior);
    field_vector(&fields, "priors", &vector);
    pack_rejections(&chart, &fields);
    chart_free(&chart);
    struct trace run = latest_run(&daemon->trace);
    scene_put_costs(&run, &vector);
    field_vector(&fields, "costs", &vector);
}

void team_scene_pack(const struct daemon *daemon, struct buffer *out)
{
    pack(daemon, node_archive(daemon->node), out);
}

void own_scene_pack(const struct daemon *daemon, struct buffer *out)
{
    pack(daemon, NULL, out);
}
