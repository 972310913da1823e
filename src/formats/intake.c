#include "formats/intake.h"

#include "formats/number.h"
#include "graph/weights.h"

#define QUATERNION_SLACK 0.01

void source_free(struct source *source)
{
    free(source->name);
    graph_free(&source->graph);
    free(source->vertex_lines);
    free(source->edge_lines);
    free(source->fixes);
    *source = (struct source){0};
}

void intake_remark(struct intake *intake, const char *text, const char *record)
{
    remarks_add(intake->remarks, text, record, intake->lines->name, intake->line);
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
    return number_parse_id(word, id) ||
           REFUSE(error, "\"%.40s\" is not a pose id, which is a whole number from 0 to 2^64 - 1",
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

static bool check_pose(struct intake *intake, const double *coordinates, struct error *error)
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

/* The position of a vertex, which is added if new. */
static uint32_t mention(struct intake *intake, uint64_t id)
{
    struct source *source = intake->source;
    size_t known = source->graph.vertex_count;
    const struct vertex *vertex = graph_vertex(&source->graph, id);
    if (source->graph.vertex_count > known) {
        RESERVE(source->vertex_lines, source->vertex_line_capacity, known + 1);
        source->vertex_lines[known] = (uint32_t)intake->line;
    }
    return (uint32_t)(vertex - source->graph.vertices);
}

bool intake_vertex(struct intake *intake, uint64_t id, const double *coordinates,
                   struct error *error)
{
    struct source *source = intake->source;
    if (!check_pose(intake, coordinates, error))
        return false;
    uint32_t at = mention(intake, id);
    if (source->graph.vertices[at].given) {
        intake_remark(intake, "vertex given twice; the first value is used", NULL);
        return true;
    }
    source->vertex_lines[at] = (uint32_t)intake->line;
    graph_set_vertex(&source->graph, id, coordinates);
    return true;
}

bool intake_edge(struct intake *intake, const char *record, struct edge *edge,
                 const double *information, struct error *error)
{
    struct source *source = intake->source;
    size_t dim = source->graph.dim;
    double identity[INFORMATION_MAX];
    if (!information) {
        weights_to_information(dim, dim == 2 ? 1 : 0.5, 1, identity);
        information = identity;
        intake_remark(intake, "edge with no information matrix; the identity is used", NULL);
    }
    if (!check_pose(intake, edge->measured, error) ||
        !weights_from_information(dim, information, edge, error))
        return false;
    mention(intake, edge->from);
    mention(intake, edge->to);
    if (edge->from == edge->to) {
        intake_remark(intake, "self-loop, an edge from a pose to itself; left out", record);
    } else if (edge->kappa == 0 && edge->tau == 0) {
        intake_remark(intake, "edge with zero or singular information throughout; left out",
                      record);
    } else {
        if (edge->kappa == 0 || edge->tau == 0)
            intake_remark(intake, "zero or singular information block; that part gets no weight",
                          NULL);
        RESERVE(source->edge_lines, source->edge_line_capacity, source->graph.edge_count + 1);
        source->edge_lines[source->graph.edge_count] = (uint32_t)intake->line;
        graph_add_edge(&source->graph, edge, information);
    }
    return true;
}
