#include "formats/csv.h"

#include "formats/number.h"
#include "graph/ownership.h"
#include "graph/weights.h"

enum {
    FIELDS_MOST = 128,
    ROBOT_MOST = 255 - 'a', /* its number must fit a key's top byte */
    FIRST_MEASURED = 4,
    KAPPA = 11,
    TAU = 12,
};

static const char *const column_names[CSV_COLUMNS] = {
    "robot_src", "pose_src", "robot_dst", "pose_dst", "tx",    "ty", "tz",
    "qx",        "qy",       "qz",        "qw",       "kappa", "tau"};

static const char separators[] = ",;\t|";

static bool is_blank(char c)
{
    return c == ' ' || c == '\t' || c == '\xa0' || c == '\xc2';
}

static char *trimmed(char *field)
{
    for (size_t end = strlen(field); end && is_blank(field[end - 1]); end--)
        field[end - 1] = '\0';
    while (is_blank(*field))
        field++;
    return field;
}

/* Cuts the line into fields without their quotes and outer blanks. Counts at most FIELDS_MOST. */
static size_t split_fields(char *line, char separator, char **fields)
{
    size_t count = 0;
    for (bool more = true; more && count < FIELDS_MOST; line++) {
        char *field = line, *end = line;
        for (bool quoted = false; *line && (quoted || *line != separator); line++)
            if (*line == '"')
                quoted = !quoted;
            else
                *end++ = *line;
        more = *line != '\0';
        *end = '\0';
        fields[count++] = trimmed(field);
    }
    return count;
}

/* Compares without case, and with any of "_- " or nothing between the words. */
static bool names_column(const char *field, const char *name)
{
    for (;; field++, name++) {
        field += strspn(field, "_- #");
        name += *name == '_';
        if ((*field >= 'A' && *field <= 'Z' ? *field - 'A' + 'a' : *field) != *name)
            return false;
        if (!*name)
            return true;
    }
}

/* Fills in the places of the columns that the line names, and returns how many those are. */
static size_t find_columns(struct csv *csv, const char *line, const char **repeated)
{
    char *copy = string_copy(line), *fields[FIELDS_MOST];
    size_t found = 0;
    csv->width = split_fields(copy, csv->separator, fields);
    while (csv->width && !*fields[csv->width - 1])
        csv->width--;
    for (size_t c = 0; c < CSV_COLUMNS; c++) {
        csv->place[c] = FIELDS_MOST;
        for (size_t f = 0; f < csv->width; f++) {
            if (!names_column(fields[f], column_names[c]))
                continue;
            if (csv->place[c] < FIELDS_MOST)
                *repeated = column_names[c];
            csv->place[c] = f;
        }
        found += csv->place[c] < FIELDS_MOST;
    }
    free(copy);
    return found;
}

static bool find_separator(struct csv *csv, const char *line, const char **repeated)
{
    for (const char *separator = separators; *separator; separator++) {
        csv->separator = *separator;
        if (strchr(line, *separator) && find_columns(csv, line, repeated) > CSV_COLUMNS / 3)
            return true;
    }
    return false;
}

bool csv_is_header(const char *line)
{
    struct csv csv;
    const char *repeated = NULL;
    return find_separator(&csv, line, &repeated);
}

bool csv_take_header(struct csv *csv, char *line, struct error *error)
{
    const char *repeated = NULL;
    find_separator(csv, line, &repeated);
    if (repeated)
        return REFUSE(error, "the header has two columns named %s", repeated);
    for (size_t c = 0; c < CSV_COLUMNS; c++)
        if (csv->place[c] == FIELDS_MOST)
            return REFUSE(error, "the header has no column named %s", column_names[c]);
    return true;
}

/* Spreadsheets may write a whole number as 7.0 or 7,00. */
static bool take_index(char *field, size_t column, uint64_t most, uint64_t *value,
                       struct error *error)
{
    char *mark = field + strcspn(field, ".,");
    size_t zeros = *mark ? strspn(mark + 1, "0") : 0;
    if (zeros && zeros != 3 && !mark[1 + zeros])
        *mark = '\0';
    return (number_parse_id(field, value) && *value <= most) ||
           REFUSE(error, "%s is \"%.40s\", but must be a plain whole number up to %llu",
                  column_names[column], field, (unsigned long long)most);
}

static bool take_key(const struct csv *csv, char **fields, size_t column, uint64_t *key,
                     struct error *error)
{
    uint64_t robot = 0, pose = 0;
    if (!take_index(fields[csv->place[column]], column, ROBOT_MOST, &robot, error) ||
        !take_index(fields[csv->place[column + 1]], column + 1, (UINT64_C(1) << KEY_SHIFT) - 1,
                    &pose, error))
        return false;
    *key = ('a' + robot) << KEY_SHIFT | pose;
    return true;
}

bool csv_take_row(const struct csv *csv, struct intake *intake, char *line, struct error *error)
{
    char *fields[FIELDS_MOST];
    size_t count = split_fields(line, csv->separator, fields), filled = count;
    while (filled && !*fields[filled - 1])
        filled--;
    if (!filled || fields[0][0] == '#' ||
        (csv->place[0] < count && names_column(fields[csv->place[0]], column_names[0])))
        return true;
    if (filled > csv->width)
        return REFUSE(error, "the row has %zu fields, but the header has %zu%s", filled, csv->width,
                      csv->separator == ',' ? "; decimal commas need quotes or semicolons" : "");
    for (size_t c = 0; c < CSV_COLUMNS; c++)
        if (csv->place[c] >= count || (count < csv->width && intake->lines->unfinished))
            return REFUSE(error, "truncated record: the row has %zu fields, but the header has %zu",
                          count, csv->width);

    struct edge edge = {0};
    double values[CSV_COLUMNS], information[INFORMATION_MAX];
    if (!take_key(csv, fields, 0, &edge.from, error) || !take_key(csv, fields, 2, &edge.to, error))
        return false;
    for (size_t c = FIRST_MEASURED; c < CSV_COLUMNS; c++)
        if (!intake_number(intake, fields[csv->place[c]], &values[c], error)) {
            error_prefix(error, "column %s", column_names[c]);
            return false;
        }
    copy_doubles(edge.measured, values + FIRST_MEASURED, COORDINATES_MAX);
    weights_to_information(3, values[KAPPA], values[TAU], information);
    return intake_dimension(intake, 3, error) &&
           intake_edge(intake, "CSV_ROW", &edge, information, error);
}
