#include "formats/timestamps.h"

#include "formats/intake.h"
#include "formats/number.h"

#include <inttypes.h>
#include <strings.h>

enum { FIELDS_MOST = 64 };

enum column { KEY, SECONDS, NANOSECONDS, COLUMNS };

static const char *const column_names[COLUMNS][6] = {
    {"vertice_id", "vertex_id", "key", "id"},
    {"sec", "secs", "time", "timestamp", "stamp"},
    {"nanosec", "nsec", "nsecs"},
};

struct table {
    char separator;        /* 0 until a header is found */
    size_t place[COLUMNS]; /* FIELDS_MOST for a column that it lacks */
    size_t width, rows;
};

/* Blanks and quotes around a field go. A separator of ' ' stands for any blanks. */
static size_t split_row(char *line, char separator, char **fields)
{
    size_t count = 0;
    if (separator == ' ')
        count = split_words(line, fields, FIELDS_MOST);
    else
        while (line && count < FIELDS_MOST)
            fields[count++] = strsep(&line, (char[]){separator, '\0'});
    for (size_t k = 0; k < LESSER(count, FIELDS_MOST); k++) {
        for (char *quote = fields[k]; (quote = strchr(quote, '"'));)
            *quote = ' ';
        fields[k] += strspn(fields[k], " \t");
        for (char *end = strchr(fields[k], '\0'); end > fields[k] && strchr(" \t", end[-1]);)
            *--end = '\0';
    }
    return LESSER(count, FIELDS_MOST);
}

static bool take_header(struct table *table, const char *line)
{
    char *copy = string_copy(line), *fields[FIELDS_MOST];
    char separator = (char)(strchr(line, ';') ? ';' : strchr(line, ',') ? ',' : ' ');
    size_t count = split_row(copy, separator, fields);
    for (enum column c = 0; c < COLUMNS; c++) {
        table->place[c] = FIELDS_MOST;
        for (size_t k = 0; k < count; k++)
            for (const char *const *name = column_names[c]; *name; name++)
                if (strcasecmp(fields[k], *name) == 0)
                    table->place[c] = LESSER(table->place[c], k);
    }
    free(copy);
    if (table->place[KEY] < count && table->place[SECONDS] < count)
        table->separator = separator;
    table->width = count;
    return table->separator;
}

static bool check_time(char *word, struct error *error)
{
    double value = 0;
    char *comma = strchr(word, ',');
    if (comma)
        *comma = '.';
    return (number_parse(word, &value) && isfinite(value)) ||
           REFUSE(error, "\"%.40s\" is not a timestamp", word);
}

/* Says whether the pose had no time yet. Its time must then be the next text. */
static bool claim(struct timestamps *times, uint64_t id)
{
    return times->text.size < NONE &&
           idmap_claim(&times->starts, id, (uint32_t)times->text.size) == times->text.size;
}

static bool take_row(struct timestamps *times, const struct table *table, char *line,
                     struct error *error)
{
    char *fields[FIELDS_MOST];
    if (line[strspn(line, " \t")] == '#' || !line[strspn(line, " \t,;\"")])
        return true;
    size_t count = split_row(line, table->separator, fields);
    while (count > table->width && !*fields[count - 1])
        count--;
    if (count > table->width)
        return REFUSE(error, "the row has %zu fields, but the header has %zu", count, table->width);
    uint64_t id = 0, seconds = 0, nanoseconds = 0;
    bool split = table->place[NANOSECONDS] < FIELDS_MOST;
    for (enum column c = 0; c < (split ? COLUMNS : NANOSECONDS); c++)
        if (table->place[c] >= count)
            return REFUSE(error, "truncated record: the row has only %zu fields", count);
    char *time = fields[table->place[SECONDS]];
    if (!intake_id(fields[table->place[KEY]], &id, error) || !check_time(time, error))
        return false;
    if (split && (!number_parse_id(time, &seconds) ||
                  !number_parse_id(fields[table->place[NANOSECONDS]], &nanoseconds) ||
                  nanoseconds > 999999999))
        return REFUSE(error,
                      "seconds and nanoseconds must be whole numbers, the latter below 10^9");
    if (times->starts.count >= 8 * (size_t)RECORD_LIMIT)
        return REFUSE(error, "more than the limit of %d timestamps", 8 * RECORD_LIMIT);
    if (!claim(times, id))
        return true;
    if (split)
        buffer_printf(&times->text, "%" PRIu64 ".%09" PRIu64, seconds, nanoseconds);
    else
        buffer_add_text(&times->text, time);
    buffer_add(&times->text, "", 1);
    return true;
}

static bool take_line(struct timestamps *times, struct table *table, char *line,
                      const uint64_t *ids, size_t count, struct error *error)
{
    char *word = NULL;
    if (table->separator)
        return take_row(times, table, line, error);
    if ((!table->rows && take_header(table, line)) || !split_words(line, &word, 1))
        return true;
    if (!check_time(word, error))
        return false;
    if (table->rows < count && claim(times, ids[table->rows]))
        buffer_add(&times->text, word, strlen(word) + 1);
    table->rows++;
    return true;
}

bool timestamps_load(struct timestamps *times, const char *path, const uint64_t *ids, size_t count,
                     struct error *error)
{
    struct lines lines;
    struct table table = {0};
    bool ok = lines_open(&lines, path, error);
    for (char *line; ok && (line = lines_next(&lines, error));)
        ok = take_line(times, &table, line, ids, ids ? count : 0, error) ||
             lines_blame(&lines, lines.number, error);
    lines_close(&lines);
    times->files++;
    times->by_order |= !table.separator;
    return ok && !lines.failed &&
           (table.separator || !ids || table.rows == count ||
            REFUSE(error,
                   "%s: %zu timestamps for %zu poses; one line is needed for each pose, in order "
                   "of id",
                   lines.name, table.rows, count));
}

void timestamps_take(struct timestamps *times, const struct vertex *vertices, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (vertices[i].timed && claim(times, vertices[i].id)) {
            number_write_time(&times->text, vertices[i].time);
            buffer_add(&times->text, "", 1);
        }
}

void timestamps_free(struct timestamps *times)
{
    buffer_free(&times->text);
    idmap_free(&times->starts);
    *times = (struct timestamps){0};
}

const char *timestamps_get(const struct timestamps *times, uint64_t id)
{
    uint32_t start = idmap_find(&times->starts, id);
    return start == NONE ? NULL : times->text.data + start;
}

size_t timestamps_count(const struct timestamps *times, const struct vertex *vertices, size_t count)
{
    size_t timed = 0;
    for (size_t i = 0; i < count; i++)
        timed += !vertices[i].landmark && timestamps_get(times, vertices[i].id);
    return timed;
}
