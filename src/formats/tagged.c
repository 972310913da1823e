#include "formats/tagged.h"

#include "formats/foreign.h"
#include "formats/offsets.h"
#include "graph/weights.h"

enum { WORDS_MOST = 64 };

static void to_upper(char *word)
{
    for (; *word; word++)
        if (*word >= 'a' && *word <= 'z')
            *word = (char)(*word - 'a' + 'A');
}

static bool take_offset(struct tagged *tagged, struct intake *intake, uint64_t id,
                        const double *coordinates, struct error *error)
{
    uint32_t at = graph_find(&tagged->offsets, id);
    if (!intake_check_pose(intake, coordinates, error))
        return false;
    if (at != NONE)
        return distance_squared(COORDINATES_MAX, tagged->offsets.vertices[at].value, coordinates) ==
                   0 ||
               REFUSE(error,
                      "this PARAMS_SE3OFFSET has the id of an earlier one, but another pose");
    tagged->offsets.dim = 3;
    graph_set_vertex(&tagged->offsets, id, coordinates);
    return tagged->offsets.vertex_count <= RECORD_LIMIT ||
           REFUSE(error, "more than the limit of %d sensor offsets in one file", RECORD_LIMIT);
}

static bool take_from_sensor(const struct tagged *tagged, struct intake *intake,
                             struct waiting_edge *read, struct error *error)
{
    uint32_t at = graph_find(&tagged->offsets, read->offset);
    if (!coordinates_check(3, read->edge.measured, error) ||
        !weights_from_information(3, read->information, &read->edge, error))
        return false;
    if (at != NONE)
        offset_fold(tagged->offsets.vertices[at].value, &read->edge, read->information);
    else
        intake_remark(intake,
                      "the record's PARAMS_SE3OFFSET is not in this file; the sensor is "
                      "taken to be at the pose",
                      NULL);
    return intake_edge(intake, read->record->tag, &read->edge, read->information, error);
}

static bool take_edge(struct tagged *tagged, struct intake *intake, struct waiting_edge *read,
                      struct error *error)
{
    const struct record *record = read->record;
    bool from_sensor = record->extra == EXTRA_OFFSET;
    if (record->extra == EXTRA_SWITCH)
        intake_remark(intake,
                      "switchable edge, read as an ordinary closure; --robust rejects "
                      "those that are false",
                      NULL);
    if (record->of_landmark && !intake_name_landmark(intake, read->edge.to, error))
        return false;
    if (from_sensor && graph_find(&tagged->offsets, read->offset) != NONE)
        return take_from_sensor(tagged, intake, read, error);
    if (!from_sensor && (!record->toro || record->dim == 3))
        return intake_edge(intake, record->tag, &read->edge, read->information, error);
    if (tagged->waiting_count == RECORD_LIMIT)
        return REFUSE(error, "more than the limit of %d edges in one file", RECORD_LIMIT);
    *APPEND(tagged->waiting, tagged->waiting_count, tagged->waiting_capacity) = *read;
    return true;
}

static bool read_words(struct intake *intake, char **words, size_t count, struct waiting_edge *read,
                       struct error *error)
{
    const struct record *record = read->record;
    size_t first = record->ids + (record->extra != EXTRA_NONE);
    double numbers[COORDINATES_MAX + INFORMATION_MAX] = {0};
    if (!intake_dimension(intake, record->dim, error) ||
        !intake_id(words[0], &read->edge.from, error) ||
        !intake_id(words[record->ids - 1], &read->edge.to, error) ||
        (record->extra != EXTRA_NONE && !intake_id(words[record->ids], &read->offset, error)))
        return false;
    for (size_t k = first; k < count; k++)
        if (!intake_number(intake, words[k], &numbers[k - first], error))
            return false;
    return record_to_edge(record, numbers, &read->edge, read->information, error);
}

static bool take_record(struct tagged *tagged, struct intake *intake, const struct record *record,
                        char **words, size_t count, struct error *error)
{
    size_t bare = record->ids + (record->extra != EXTRA_NONE) + record->values;
    size_t full = bare + record_triangle(record);
    bool cut_off = intake->lines->unfinished && tagged->seen_information;
    struct waiting_edge read = {.record = record, .line = intake->line};
    if (record->role == RECORD_SWITCH)
        return true;
    if (!foreign_check_record(words, count, error))
        return false;
    if (count != full && (count != bare || cut_off || record->kind != EDGE_POSES))
        return REFUSE(error, "%s: %s needs %zu values, but the line has %zu",
                      count < full ? "truncated record" : "too many values", record->tag, full,
                      count);
    if (!read_words(intake, words, count, &read, error))
        return false;
    if (record->role == RECORD_LANDMARK || record->of_landmark)
        read.edge.from = read.edge.to = intake_landmark_id(intake, read.edge.to);
    else if (record->kind == EDGE_LANDMARK)
        read.edge.to = intake_landmark_id(intake, read.edge.to);
    switch (record->role) {
    case RECORD_POSE:
        return intake_vertex(intake, read.edge.from, read.edge.measured, error);
    case RECORD_LANDMARK:
        intake_remark_landmark(intake, record->tag);
        return intake_landmark(intake, read.edge.from, read.edge.measured, error);
    case RECORD_OFFSET:
        return take_offset(tagged, intake, read.edge.from, read.edge.measured, error);
    default:
        intake->source->graph.from_angles |= record->toro && record->dim == 3;
        tagged->seen_information |= count == full;
        return count == full ? take_edge(tagged, intake, &read, error)
                             : intake_edge(intake, record->tag, &read.edge, NULL, error);
    }
}

static bool take_fix(struct intake *intake, char **words, size_t count, struct error *error)
{
    struct source *source = intake->source;
    if (!count)
        return REFUSE(error, "truncated record: FIX needs a pose id");
    for (size_t k = 0; k < LESSER(count, WORDS_MOST - 1) && source->fix_count < RECORD_LIMIT; k++) {
        struct fix fix = {.line = intake->line};
        if (!intake_id(words[k], &fix.id, error))
            return false;
        *APPEND(source->fixes, source->fix_count, source->fix_capacity) = fix;
    }
    return true;
}

static bool take_time(struct intake *intake, char **words, size_t count, struct error *error)
{
    uint64_t id = 0;
    if (count != 2)
        return REFUSE(error, "%s: TIMESTAMP needs a pose id and seconds",
                      count < 2 ? "truncated record" : "too many values");
    return intake_id(words[0], &id, error) && intake_time(intake, id, words[1], error);
}

static bool leave_out(struct intake *intake, const char *tag, size_t values, struct error *error)
{
    for (size_t k = 0; records[k].tag; k++) {
        size_t length = strlen(records[k].tag);
        if (!values && intake->lines->unfinished && strncmp(records[k].tag, tag, strlen(tag)) == 0)
            return REFUSE(error, "truncated record: the file ends in the middle of \"%s\"", tag);
        if (strncmp(records[k].tag, tag, length) == 0 && (tag[length] == ',' || tag[length] == ';'))
            return REFUSE(error, "%s values must be separated by spaces or tabs, not by '%c'",
                          records[k].tag, tag[length]);
    }
    if (strstr(tag, "PRIOR"))
        intake_remark(intake, "such priors are not used; left out", tag);
    else if (strstr(tag, "XY") || strstr(tag, "LANDMARK") || strstr(tag, "POINT"))
        intake_remark(intake, "such landmarks are not used; left out", tag);
    else
        intake_remark(intake, "unknown record; left out", tag);
    return true;
}

bool tagged_take_line(struct tagged *tagged, struct intake *intake, char *line, struct error *error)
{
    char *words[WORDS_MOST];
    size_t count = split_words(line, words, WORDS_MOST);
    if (!count || words[0][0] == '%' || strncmp(words[0], "//", 2) == 0)
        return true;
    to_upper(words[0]);
    const struct record *record = record_find(words[0]);
    if (record)
        return take_record(tagged, intake, record, words + 1, count - 1, error);
    if (strcmp(words[0], "FIX") == 0)
        return take_fix(intake, words + 1, count - 1, error);
    if (strcmp(words[0], "TIMESTAMP") == 0)
        return take_time(intake, words + 1, count - 1, error);
    return leave_out(intake, words[0], count - 1, error);
}

/* TORO lists xx xy yy tt xt yt; g2o lists xx xy xt yy yt tt. */
static void edge2_information(const double *numbers, bool toro_order, double *information)
{
    static const size_t toro_place[6] = {0, 1, 4, 2, 5, 3};
    for (size_t k = 0; k < 6; k++)
        information[k] = numbers[toro_order ? toro_place[k] : k];
}

static size_t count_definite(const struct tagged *tagged, bool toro_order)
{
    size_t count = 0;
    for (size_t k = 0; k < tagged->waiting_count; k++) {
        double m[6];
        edge2_information(tagged->waiting[k].information, toro_order, m);
        double minor = m[0] * m[3] - m[1] * m[1];
        count += m[0] > 0 && minor > 0 &&
                 m[5] * minor + 2 * m[1] * m[2] * m[4] > m[0] * m[4] * m[4] + m[3] * m[2] * m[2];
    }
    return count;
}

bool tagged_finish(struct tagged *tagged, struct intake *intake, struct error *error)
{
    bool toro_order = count_definite(tagged, true) >= count_definite(tagged, false);
    for (size_t k = 0; k < tagged->waiting_count; k++) {
        struct waiting_edge *waiting = &tagged->waiting[k];
        double information[6];
        intake->line = waiting->line;
        if (!waiting->record->toro) {
            if (!take_from_sensor(tagged, intake, waiting, error))
                return false;
            continue;
        }
        edge2_information(waiting->information, toro_order, information);
        intake_remark(intake,
                      toro_order ? "EDGE2 read as information, not covariance, in TORO's order "
                                   "xx xy yy tt xt yt"
                                 : "EDGE2 read as information, not covariance, in g2o's order xx "
                                   "xy xt yy yt tt, as TORO's order is not positive definite",
                      NULL);
        if (!intake_edge(intake, "EDGE2", &waiting->edge, information, error))
            return false;
    }
    return true;
}

void tagged_free(struct tagged *tagged)
{
    free(tagged->waiting);
    graph_free(&tagged->offsets);
    *tagged = (struct tagged){0};
}
