#include "formats/tagged.h"

enum { WORDS_MOST = 64 };

static const struct record {
    const char *tag;
    size_t dim;
    size_t ids; /* 1 for a vertex, 2 for an edge */
    bool toro;
} records[] = {
    {"EDGE_SE3:QUAT", 3, 2, false}, {"VERTEX_SE3:QUAT", 3, 1, false},
    {"EDGE_SE2", 2, 2, false},      {"VERTEX_SE2", 2, 1, false},
    {"EDGE3", 3, 2, true},          {"VERTEX3", 3, 1, true},
    {"EDGE2", 2, 2, true},          {"VERTEX2", 2, 1, true},
    {"EDGE", 2, 2, true},           {"VERTEX", 2, 1, true},
};

static void to_upper(char *word)
{
    for (; *word; word++)
        if (*word >= 'a' && *word <= 'z')
            *word = (char)(*word - 'a' + 'A');
}

/* Replaces roll, pitch and yaw by the quaternion of Rz(yaw) Ry(pitch) Rx(roll). */
static void euler_to_quaternion(double *angles)
{
    double cr = cos(angles[0] / 2), cp = cos(angles[1] / 2), cy = cos(angles[2] / 2);
    double sr = sin(angles[0] / 2), sp = sin(angles[1] / 2), sy = sin(angles[2] / 2);
    angles[0] = sr * cp * cy - cr * sp * sy;
    angles[1] = cr * sp * cy + sr * cp * sy;
    angles[2] = cr * cp * sy - sr * sp * cy;
    angles[3] = cr * cp * cy + sr * sp * sy;
}

static bool take_record(struct tagged *tagged, struct intake *intake, const struct record *record,
                        char **words, size_t count, struct error *error)
{
    bool euler = record->toro && record->dim == 3, is_edge = record->ids == 2;
    size_t numbers = coordinates_size(record->dim) - euler, bare = record->ids + numbers;
    size_t full = bare + (is_edge ? information_size(record->dim) : 0);
    bool cut_off = intake->lines->unfinished && tagged->seen_information;
    if (count != full && (count != bare || cut_off))
        return REFUSE(error, "%s: %s needs %zu values, but the line has %zu",
                      count < full ? "truncated record" : "too many values", record->tag, full,
                      count);

    struct edge edge = {0};
    double information[INFORMATION_MAX];
    if (!intake_dimension(intake, record->dim, error) || !intake_id(words[0], &edge.from, error) ||
        (is_edge && !intake_id(words[1], &edge.to, error)))
        return false;
    for (size_t k = record->ids; k < count; k++)
        if (!intake_number(intake, words[k],
                           k < bare ? &edge.measured[k - record->ids] : &information[k - bare],
                           error))
            return false;
    if (euler)
        euler_to_quaternion(edge.measured + 3);
    if (!is_edge)
        return intake_vertex(intake, edge.from, edge.measured, error);
    intake->source->graph.from_angles |= euler;
    tagged->seen_information |= count == full;
    if (count == bare || !record->toro || euler)
        return intake_edge(intake, record->tag, &edge, count == full ? information : NULL, error);

    if (tagged->waiting_count == RECORD_LIMIT)
        return REFUSE(error, "more than the limit of %d edges in one file", RECORD_LIMIT);
    struct waiting_edge *waiting =
        APPEND(tagged->waiting, tagged->waiting_count, tagged->waiting_capacity);
    *waiting = (struct waiting_edge){.edge = edge, .line = intake->line};
    copy_doubles(waiting->numbers, information, 6);
    return true;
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

static bool leave_out(struct intake *intake, const char *tag, size_t values, struct error *error)
{
    for (size_t k = 0; k < COUNT_OF(records); k++) {
        size_t length = strlen(records[k].tag);
        if (!values && intake->lines->unfinished && strncmp(records[k].tag, tag, strlen(tag)) == 0)
            return REFUSE(error, "truncated record: the file ends in the middle of \"%s\"", tag);
        if (strncmp(records[k].tag, tag, length) == 0 && (tag[length] == ',' || tag[length] == ';'))
            return REFUSE(error, "%s values must be separated by spaces or tabs, not by '%c'",
                          records[k].tag, tag[length]);
    }
    if (strstr(tag, "PRIOR"))
        intake_remark(intake, "priors are not used; left out", tag);
    else if (strstr(tag, "XY") || strstr(tag, "LANDMARK") || strstr(tag, "POINT"))
        intake_remark(intake, "landmarks are not used; left out", tag);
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
    for (size_t k = 0; k < COUNT_OF(records); k++)
        if (strcmp(words[0], records[k].tag) == 0)
            return take_record(tagged, intake, &records[k], words + 1, count - 1, error);
    if (strcmp(words[0], "FIX") == 0)
        return take_fix(intake, words + 1, count - 1, error);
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
        edge2_information(tagged->waiting[k].numbers, toro_order, m);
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
        edge2_information(waiting->numbers, toro_order, information);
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
    *tagged = (struct tagged){0};
}
