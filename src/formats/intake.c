#include "formats/intake.h"

#include "formats/number.h"
#include "graph/ownership.h"
#include "graph/weights.h"

#include <inttypes.h>

#define QUATERNION_SLACK 0.01

/* Past this, the chordal cost misstates an axis's standard deviation more than fivefold. */
#define FAR_FROM_ISOTROPIC 25

void source_free(struct source *source)
{
    free(source->name);
    graph_free(&source->graph);
    free(source->vertex_lines);
    free(source->edge_lines);
    free(source->posed);
    free(source->fixes);
    recording_free(&source->recording);
    *source = (struct source){0};
}

void intake_remark(struct intake *intake, const char *text, const char *record)
{
    remarks_add(intake->remarks, text, record, intake->lines->name, intake->line);
}

static void remark_under(struct intake *intake, enum remark_scope scope, const char *text,
                         const char *record)
{
    remarks_add_under(intake->remarks, scope, text, record, intake->lines->name, intake->line);
}

void intake_remark_landmark(struct intake *intake, const char *record)
{
    remark_under(intake, UNDER_CHORDAL, "landmarks are not used; left out; --cost full uses them",
                 record);
}

bool intake_number(struct intake *intake, char *word, double *value, struct error *error)
{
    bool parsed = number_parse(word, value);
    char *comma = parsed ? NULL : strchr(word, ',');
    if (comma) {
        *comma = '.';
        parsed = number_parse(word, value);
        *comma = ',';
    }
    if (!parsed)
        return *word ? REFUSE(error, "\"%.40s\" is not a number", word)
                     : REFUSE(error, "a number is missing");
    if (!isfinite(*value))
        return REFUSE(error, "\"%.40s\" is not a finite number (NaN or infinity)", word);
    if (comma && !intake->comma_line)
        intake->comma_line = intake->line;
    if (!comma && !intake->point_line && strchr(word, '.'))
        intake->point_line = intake->line;
    if (intake->comma_line && intake->point_line)
        return REFUSE(error,
                      "\"%.40s\" is ambiguous: line %zu has a decimal point and line %zu a decimal "
                      "comma; write numbers with one of them and no thousands separator",
                      word, intake->point_line, intake->comma_line);
    return true;
}

bool intake_id(const char *word, uint64_t *id, struct error *error)
{
    return number_parse_key(word, id) || REFUSE(error,
                                                "\"%.40s\" is not a pose id, which is a whole "
                                                "number from 0 to 2^64 - 1 or a key such as a123",
                                                word);
}

bool intake_dimension(struct intake *intake, size_t dim, struct error *error)
{
    struct graph *graph = &intake->source->graph;
    if (!graph->dim) {
        graph->dim = dim;
        intake->dimension_line = intake->line;
    }
    return graph->dim == dim ||
           REFUSE(error, "mixed 2D and 3D: this record is %zuD, but line %zu is %zuD", dim,
                  intake->dimension_line, graph->dim);
}

bool intake_check_pose(struct intake *intake, const double *coordinates, struct error *error)
{
    const struct graph *graph = &intake->source->graph;
    if (graph->vertex_count >= RECORD_LIMIT || graph->edge_count >= RECORD_LIMIT)
        return REFUSE(error, "more than the limit of %d poses or edges in one file", RECORD_LIMIT);
    if (!coordinates_check(graph->dim, coordinates, error))
        return false;
    if (graph->dim == 3 &&
        fabs(dot(4, coordinates + 3, coordinates + 3) - 1) > 2 * QUATERNION_SLACK)
        intake_remark(intake, "quaternion far from unit length; it was normalised", NULL);
    return true;
}

enum role {
    ROLE_EITHER,
    ROLE_POSE,
    ROLE_LANDMARK,
};

/* Adds the vertex if it is new. */
static bool mention(struct intake *intake, uint64_t id, enum role role, struct error *error)
{
    struct source *source = intake->source;
    size_t known = source->graph.vertex_count;
    struct vertex *vertex = graph_vertex(&source->graph, id);
    size_t at = (size_t)(vertex - source->graph.vertices);
    if (at == known) {
        RESERVE(source->vertex_lines, source->vertex_line_capacity, known + 1);
        RESERVE(source->posed, source->posed_capacity, known + 1);
        source->vertex_lines[at] = (uint32_t)intake->line;
        source->posed[at] = false;
    }
    source->posed[at] |= role == ROLE_POSE;
    vertex->landmark |= role == ROLE_LANDMARK;
    return !source->posed[at] || !vertex->landmark ||
           REFUSE(error,
                  "%s is the id of both a pose and a landmark (see line %u); give "
                  "landmarks ids of their own",
                  ID_TEXT(id), source->vertex_lines[at]);
}

static bool take_vertex(struct intake *intake, uint64_t id, enum role role,
                        const double *coordinates, struct error *error)
{
    struct source *source = intake->source;
    if (!intake_check_pose(intake, coordinates, error) || !mention(intake, id, role, error))
        return false;
    uint32_t at = graph_find(&source->graph, id);
    if (source->graph.vertices[at].given) {
        remark_under(intake, role == ROLE_LANDMARK ? UNDER_FULL : UNDER_ANY_COST,
                     "vertex given twice; the first value is used", NULL);
        return true;
    }
    source->vertex_lines[at] = (uint32_t)intake->line;
    graph_set_vertex(&source->graph, id, coordinates);
    return true;
}

bool intake_vertex(struct intake *intake, uint64_t id, const double *coordinates,
                   struct error *error)
{
    return take_vertex(intake, id, ROLE_POSE, coordinates, error);
}

bool intake_time(struct intake *intake, uint64_t id, char *word, struct error *error)
{
    struct graph *graph = &intake->source->graph;
    uint64_t time = 0;
    if (!intake_number(intake, word, &(double){0}, error))
        return false;
    char *comma = strchr(word, ',');
    if (comma)
        *comma = '.';
    if (!number_parse_time(word, &time))
        return REFUSE(error, "\"%.40s\" is not a timestamp, which is seconds from 0 to 1.8e10",
                      word);
    if (graph->vertex_count >= RECORD_LIMIT)
        return REFUSE(error, "more than the limit of %d poses or edges in one file", RECORD_LIMIT);
    if (!mention(intake, id, ROLE_POSE, error))
        return false;
    struct vertex *vertex = graph_vertex(graph, id);
    if (vertex->timed && vertex->time != time)
        return REFUSE(error, "pose %s has another timestamp already", ID_TEXT(id));
    vertex->timed = true;
    vertex->time = time;
    return true;
}

bool intake_landmark(struct intake *intake, uint64_t id, const double *position,
                     struct error *error)
{
    double coordinates[COORDINATES_MAX] = {[6] = 1};
    copy_doubles(coordinates, position, intake->source->graph.dim);
    return take_vertex(intake, id, ROLE_LANDMARK, coordinates, error);
}

uint64_t intake_landmark_id(struct intake *intake, uint64_t id)
{
    uint32_t at = graph_find(&intake->source->graph, id);
    if (at == NONE || !intake->source->posed[at] || key_group(id))
        return id;
    remark_under(intake, UNDER_FULL,
                 "a landmark has a pose's id; as in GTSAM, it gets the key 'l' << 56 | id", NULL);
    return key_range('l', 0).first | id;
}

bool intake_name_landmark(struct intake *intake, uint64_t id, struct error *error)
{
    return mention(intake, id, ROLE_LANDMARK, error);
}

/* Says what each cost function will lose of the edge. */
static void remark_on_losses(struct intake *intake, const char *record, const struct edge *edge,
                             const double *information)
{
    size_t dim = intake->source->graph.dim;
    struct measurement measurement;
    if (!measurement_init(&measurement, dim, edge, information, INFORMATION_ON_ANGLE))
        remark_under(intake, UNDER_FULL,
                     "information matrix with negative eigenvalues; they are clipped to zero",
                     NULL);
    if (kind_is_prior(edge->kind))
        remark_under(intake, UNDER_CHORDAL, "priors are not used; left out; --cost full uses them",
                     record);
    else if (edge->kind == EDGE_LANDMARK)
        intake_remark_landmark(intake, record);
    else if (!edge_is_chordal(edge))
        remark_under(intake, UNDER_CHORDAL,
                     "edge with zero or singular information throughout; left out; --cost full "
                     "uses it",
                     record);
    else if (edge->kappa == 0 || edge->tau == 0)
        remark_under(intake, UNDER_CHORDAL,
                     "zero or singular information block; that part gets no weight; --cost full "
                     "uses all of it",
                     NULL);
    else if (information_spread(dim, edge, information) > FAR_FROM_ISOTROPIC)
        remark_under(intake, UNDER_CHORDAL,
                     "information far from isotropic; the chordal cost weighs all axes alike, and "
                     "--cost full does not",
                     NULL);
}

bool intake_edge(struct intake *intake, const char *record, struct edge *edge,
                 const double *information, struct error *error)
{
    struct source *source = intake->source;
    size_t dim = source->graph.dim;
    double identity[INFORMATION_MAX];
    enum role second = edge->kind == EDGE_LANDMARK         ? ROLE_LANDMARK
                       : edge->kind == EDGE_POSITION_PRIOR ? ROLE_EITHER
                                                           : ROLE_POSE;
    if (!information) {
        weights_to_information(dim, dim == 2 ? 1 : 0.5, 1, identity);
        information = identity;
        intake_remark(intake, "edge with no information matrix; the identity is used", NULL);
    }
    if (!intake_check_pose(intake, edge->measured, error) ||
        !weights_from_information(dim, information, edge, error) ||
        (!kind_is_prior(edge->kind) && !mention(intake, edge->from, ROLE_POSE, error)) ||
        !mention(intake, edge->to, second, error))
        return false;
    if (edge->from == edge->to && !kind_is_prior(edge->kind)) {
        intake_remark(intake, "self-loop, an edge from a pose to itself; left out", record);
    } else if (information_is_zero(dim, information)) {
        intake_remark(intake, "edge with zero or singular information throughout; left out",
                      record);
    } else {
        remark_on_losses(intake, record, edge, information);
        RESERVE(source->edge_lines, source->edge_line_capacity, source->graph.edge_count + 1);
        source->edge_lines[source->graph.edge_count] = (uint32_t)intake->line;
        graph_add_edge(&source->graph, edge, information);
    }
    return true;
}
