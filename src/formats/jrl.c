#include "formats/jrl.h"

#include "base/random.h"
#include "formats/jrl_values.h"
#include "formats/json_walk.h"
#include "graph/ownership.h"

struct jrl {
    struct walk walk;
    struct intake *intake;
    struct error *error;

    /* Where the walk is. */
    walk_visitor *visit_item; /* of each robot's list */
    unsigned char robot;
    size_t entry;
    uint64_t stamp;
    bool stamped;
    struct graph *values;
    struct idmap *labels;

    /* Members come in any order, so these are put together at the end. */
    bool has_measurements;
    struct graph initial;
    struct idmap suspects, outliers; /* sets of places */
    struct listed {
        uint64_t place;
        size_t entry_stamp; /* its position in `stamps` */
        unsigned char robot;
    } * listed; /* for each edge */
    uint64_t *stamps;
    size_t listed_capacity, stamp_count, stamp_capacity;
};

static uint64_t place_of(const struct jrl *jrl, uint64_t entry, uint64_t index)
{
    return hash_mix(hash_mix(hash_mix(jrl->robot) ^ entry) ^ index);
}

static bool take_edge(struct jrl *jrl, const char *type, struct jrl_measurement *read, size_t index)
{
    struct intake *intake = jrl->intake;
    size_t at = intake->source->graph.edge_count;
    if (!read->dim) {
        intake_remark(intake, "measurements of this type are not used; left out", type);
        return true;
    }
    if (read->linearised)
        intake_remark(intake,
                      "bearing and range, read as a position with the same covariance to "
                      "first order",
                      NULL);
    RESERVE(jrl->listed, jrl->listed_capacity, at + 1);
    jrl->listed[at] =
        (struct listed){place_of(jrl, jrl->entry, index), jrl->stamp_count, jrl->robot};
    return intake_dimension(intake, read->dim, jrl->error) &&
           (read->edge.kind != EDGE_POSITION_PRIOR ||
            intake_name_landmark(intake, read->edge.to, jrl->error)) &&
           intake_edge(intake, type, &read->edge, read->information, jrl->error);
}

static bool visit_measurement(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    struct json_object *object = NULL;
    struct jrl_measurement read;
    (void)name;
    bool ok = walk_value(&jrl->walk, &object);
    jrl->intake->line = jrl->walk.line;
    ok = ok && jrl_measurement(object, &read, jrl->error) &&
         take_edge(jrl, jrl_type(object), &read, index);
    json_object_put(object);
    if (!ok)
        error_prefix(jrl->error, "measurement %zu", index);
    return ok;
}

static bool visit_entry_member(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    struct json_object *stamp = NULL;
    (void)index;
    if (strcmp(name, "measurements") == 0)
        return walk_members(&jrl->walk, '[', visit_measurement, jrl);
    if (strcmp(name, "stamp") != 0)
        return walk_skip(&jrl->walk);
    jrl->stamped =
        walk_value(&jrl->walk, &stamp) && jrl_count(stamp, name, &jrl->stamp, jrl->error);
    json_object_put(stamp);
    return jrl->stamped;
}

static bool visit_entry(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    size_t edges = jrl->intake->source->graph.edge_count;
    (void)name;
    jrl->entry = index;
    jrl->stamped = false;
    bool ok = walk_members(&jrl->walk, '{', visit_entry_member, jrl) &&
              (jrl->stamped || REFUSE(jrl->error, "it has no \"stamp\""));
    if (!ok)
        error_prefix(jrl->error, "entry %zu", index);
    else if (jrl->intake->source->graph.edge_count > edges)
        *APPEND(jrl->stamps, jrl->stamp_count, jrl->stamp_capacity) = jrl->stamp;
    return ok;
}

/* Robots list each other's poses too. The owner's value counts, or else the first. */
static bool visit_value(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    struct json_object *object = NULL;
    struct vertex vertex;
    size_t dim = 0;
    (void)name;
    bool ok = walk_value(&jrl->walk, &object) && jrl_vertex(object, &dim, &vertex, jrl->error);
    json_object_put(object);
    jrl->intake->line = jrl->walk.line;
    ok = ok && (!dim || intake_dimension(jrl->intake, dim, jrl->error)) &&
         (jrl->values->vertex_count < RECORD_LIMIT ||
          REFUSE(jrl->error, "more than the limit of %d poses in one file", RECORD_LIMIT));
    if (!ok)
        error_prefix(jrl->error, "value %zu", index);
    else if (dim &&
             (vertex.id >> KEY_SHIFT == jrl->robot || graph_find(jrl->values, vertex.id) == NONE))
        *graph_vertex(jrl->values, vertex.id) = vertex;
    return ok;
}

static bool visit_label(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    struct json_object *pair = NULL;
    uint64_t entry = 0, measurement = 0;
    (void)name;
    bool ok =
        walk_value(&jrl->walk, &pair) &&
        ((json_object_is_type(pair, json_type_array) && json_object_array_length(pair) == 2) ||
         REFUSE(jrl->error, "label %zu must be [entry, measurement]", index)) &&
        jrl_count(json_object_array_get_idx(pair, 0), "entry", &entry, jrl->error) &&
        jrl_count(json_object_array_get_idx(pair, 1), "measurement", &measurement, jrl->error) &&
        (jrl->labels->count < RECORD_LIMIT ||
         REFUSE(jrl->error, "more than the limit of %d labels in one file", RECORD_LIMIT));
    json_object_put(pair);
    if (ok)
        idmap_claim(jrl->labels, place_of(jrl, entry, measurement), 0);
    return ok;
}

static bool visit_robot(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    (void)index;
    jrl->robot = (unsigned char)name[0];
    if (jrl->robot <= ' ' || jrl->robot >= 0x7f || name[1])
        return REFUSE(jrl->error, "a robot's name must be one letter");
    if (walk_members(&jrl->walk, '[', jrl->visit_item, jrl))
        return true;
    error_prefix(jrl->error, "robot %s", name);
    return false;
}

static bool visit_section(void *context, const char *name, size_t index)
{
    struct jrl *jrl = context;
    bool truth = strcmp(name, "groundtruth") == 0, outliers = strcmp(name, "outlier_factors") == 0;
    (void)index;
    jrl->values = truth ? &jrl->intake->source->recording.truth : &jrl->initial;
    jrl->labels = outliers ? &jrl->outliers : &jrl->suspects;
    jrl->visit_item = strcmp(name, "measurements") == 0                            ? visit_entry
                      : truth || strcmp(name, "initialization") == 0               ? visit_value
                      : outliers || strcmp(name, "potential_outlier_factors") == 0 ? visit_label
                                                                                   : NULL;
    jrl->has_measurements |= jrl->visit_item == visit_entry;
    if (!jrl->visit_item)
        return walk_skip(&jrl->walk);
    if (walk_members(&jrl->walk, '{', visit_robot, jrl))
        return true;
    error_prefix(jrl->error, "%s", name);
    return false;
}

/* A value of something that no measurement in use names is passed over. */
static bool take_initial_values(struct jrl *jrl)
{
    struct intake *intake = jrl->intake;
    const struct source *source = intake->source;
    bool ok = true;
    for (size_t i = 0; i < jrl->initial.vertex_count && ok; i++) {
        const struct vertex *vertex = &jrl->initial.vertices[i];
        uint32_t at = graph_find(&source->graph, vertex->id);
        if (at == NONE)
            continue;
        intake->line = source->vertex_lines[at];
        ok = (vertex->landmark ? intake_landmark : intake_vertex)(intake, vertex->id, vertex->value,
                                                                  jrl->error);
    }
    return ok;
}

static struct delivery delivery_of(const struct jrl *jrl, const struct listed *listed)
{
    return (struct delivery){.stamp = jrl->stamps[listed->entry_stamp],
                             .robot = listed->robot,
                             .suspect = idmap_find(&jrl->suspects, listed->place) != NONE,
                             .outlier = idmap_find(&jrl->outliers, listed->place) != NONE};
}

static struct delivery both_deliveries(struct delivery a, struct delivery b)
{
    struct delivery first = b.stamp < a.stamp ? b : a, second = b.stamp < a.stamp ? a : b;
    first.second_robot = second.robot;
    first.second_stamp = second.stamp;
    return first;
}

/* As with a file for each robot, an edge that two robots list is one, and a robot's repeats count.
 */
static void deliver_edges(struct jrl *jrl)
{
    struct source *source = jrl->intake->source;
    struct graph *graph = &source->graph;
    struct idmap firsts = {0}, keys = {0};
    size_t size = information_size(graph->dim), kept = 0;
    uint32_t *repeats = NEW(uint32_t, graph->edge_count);
    struct delivery *deliveries = NEW(struct delivery, graph->edge_count);
    for (uint32_t e = 0; e < graph->edge_count; e++) {
        struct edge edge = graph->edges[e];
        struct delivery delivery = delivery_of(jrl, &jrl->listed[e]);
        uint32_t ordinal =
            repeats[idmap_claim(&firsts, edge_key(graph->dim, &edge, delivery.robot), e)]++;
        uint32_t at = idmap_claim(&keys, edge_key(graph->dim, &edge, ordinal), (uint32_t)kept);
        edge.listing = at != kept                                 ? LISTED_BY_BOTH
                       : edge.from >> KEY_SHIFT == delivery.robot ? LISTED_BY_FROM
                       : edge.to >> KEY_SHIFT == delivery.robot   ? LISTED_BY_TO
                                                                  : LISTED_BY_BOTH;
        graph->edges[at] = edge;
        deliveries[at] = at == kept ? delivery : both_deliveries(deliveries[at], delivery);
        if (at != kept)
            continue;
        memmove(graph->information + kept * size, graph_information(graph, e),
                size * sizeof(double));
        source->edge_lines[kept++] = source->edge_lines[e];
    }
    graph->edge_count = kept;
    source->recording.deliveries = deliveries;
    free(repeats);
    idmap_free(&firsts);
    idmap_free(&keys);
}

/* Gives each pose that has no time yet the earliest stamp that names it, its owner's if `own`. */
static void time_poses(struct jrl *jrl, bool own)
{
    struct graph *graph = &jrl->intake->source->graph;
    bool *open = NEW(bool, graph->vertex_count);
    for (size_t i = 0; i < graph->vertex_count; i++)
        open[i] = !graph->vertices[i].timed && !graph->vertices[i].landmark;
    for (size_t e = 0; e < graph->edge_count; e++) {
        const uint64_t ends[] = {graph->edges[e].from, graph->edges[e].to};
        uint64_t stamp = jrl->stamps[jrl->listed[e].entry_stamp];
        for (size_t side = 0; side < 2; side++) {
            uint32_t at = graph_find(graph, ends[side]);
            struct vertex *pose = &graph->vertices[at];
            if (!open[at] || (own && pose->id >> KEY_SHIFT != jrl->listed[e].robot))
                continue;
            pose->time = pose->timed ? LESSER(pose->time, stamp) : stamp;
            pose->timed = true;
        }
    }
    free(open);
}

/* A file whose stamps are all the same was not recorded over time, so they tell of no pose. */
static void take_stamps(struct jrl *jrl)
{
    bool differ = false;
    for (size_t k = 1; k < jrl->stamp_count; k++)
        differ |= jrl->stamps[k] != jrl->stamps[0];
    if (!differ)
        return;
    time_poses(jrl, true);
    time_poses(jrl, false);
}

bool jrl_read(struct intake *intake, const char *text, size_t size, struct error *error)
{
    struct jrl jrl = {.intake = intake, .error = error};
    struct recording *recording = &intake->source->recording;
    walk_open(&jrl.walk, text, size, error);
    bool ok = walk_members(&jrl.walk, '{', visit_section, &jrl) && walk_finish(&jrl.walk);
    intake->line = ok ? 1 : jrl.walk.line;
    ok = ok &&
         (jrl.has_measurements ||
          REFUSE(error, "this is JSON, but not a JRL data set: it has no \"measurements\"")) &&
         take_initial_values(&jrl);
    if (ok) {
        take_stamps(&jrl);
        deliver_edges(&jrl);
        recording->present = true;
        recording->truth.dim = intake->source->graph.dim;
        graph_sort(&recording->truth);
    }
    walk_close(&jrl.walk);
    graph_free(&jrl.initial);
    idmap_free(&jrl.suspects);
    idmap_free(&jrl.outliers);
    free(jrl.listed);
    free(jrl.stamps);
    return ok;
}
