#include "formats/contacts.h"

#include "base/idmap.h"
#include "formats/lines.h"
#include "formats/number.h"

#include <assert.h>

#define SECONDS_MOST 1e9

enum { COLUMNS = 4 };

static const char *const column_names[COLUMNS] = {"from", "to", "a", "b"};

static uint64_t pair_of(const struct contact *contact)
{
    return idmap_pair(contact->a, contact->b);
}

static int by_pair(const void *first, const void *second)
{
    const struct contact *a = first, *b = second;
    return pair_of(a) != pair_of(b) ? ORDER(pair_of(a), pair_of(b)) : ORDER(a->from, b->from);
}

static int by_time(const void *first, const void *second)
{
    const struct contact *a = first, *b = second;
    return a->from != b->from ? ORDER(a->from, b->from) : by_pair(a, b);
}

/* The first contact that is of a later pair, or is of this one and ends after `time`. */
static size_t find(const struct contacts *contacts, uint64_t pair, moment time)
{
    size_t low = 0, high = contacts->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct contact *contact = &contacts->list[middle];
        if (pair_of(contact) < pair || (pair_of(contact) == pair && contact->until <= time))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void contacts_add(struct contacts *contacts, uint32_t a, uint32_t b, moment from, moment until)
{
    assert(a != b);
    if (until <= from)
        return;
    struct contact contact = {from, until, LESSER(a, b), GREATER(a, b)};
    size_t first = find(contacts, pair_of(&contact), from - 1), end = first;
    for (; end < contacts->count && pair_of(&contacts->list[end]) == pair_of(&contact) &&
           contacts->list[end].from <= until;
         end++) {
        contact.from = LESSER(contact.from, contacts->list[end].from);
        contact.until = GREATER(contact.until, contacts->list[end].until);
    }
    size_t later = contacts->count - end;
    RESERVE(contacts->list, contacts->capacity, contacts->count + 1);
    memmove(contacts->list + first + 1, contacts->list + end, later * sizeof contact);
    contacts->list[first] = contact;
    contacts->count = first + 1 + later;
}

bool contacts_allow(const struct contacts *contacts, uint32_t a, uint32_t b, moment now)
{
    uint64_t pair = idmap_pair(LESSER(a, b), GREATER(a, b));
    size_t at = find(contacts, pair, now);
    return at < contacts->count && pair_of(&contacts->list[at]) == pair &&
           contacts->list[at].from <= now;
}

moment contacts_settled(const struct contacts *contacts)
{
    moment last = 0;
    for (size_t k = 0; k < contacts->count; k++) {
        const struct contact *contact = &contacts->list[k];
        moment change = contact->until == NEVER ? contact->from : contact->until;
        last = GREATER(last, change);
    }
    return last;
}

/* Cuts a line at its commas, and takes the blanks off each field. Returns how many it has. */
static size_t split_fields(char *line, const char *fields[COLUMNS])
{
    size_t count = 0;
    for (char *field; (field = strsep(&line, ",")); count++) {
        field += strspn(field, " \t");
        size_t length = strlen(field);
        while (length && (field[length - 1] == ' ' || field[length - 1] == '\t'))
            field[--length] = '\0';
        if (count < COLUMNS)
            fields[count] = field;
    }
    return count;
}

static bool check_header(const char **fields, size_t count, struct error *error)
{
    bool ok = count == COLUMNS;
    for (size_t k = 0; k < COLUMNS && ok; k++)
        ok = strcmp(fields[k], column_names[k]) == 0;
    return ok || REFUSE(error, "a contacts file must begin with the header from,to,a,b");
}

static bool parse_time(const char **fields, size_t column, moment *time, struct error *error)
{
    double seconds = 0;
    if (!number_parse(fields[column], &seconds) || !(seconds >= 0 && seconds <= SECONDS_MOST))
        return REFUSE(error, "'%s' is \"%.40s\", which is not a number of seconds from 0 to %g",
                      column_names[column], fields[column], SECONDS_MOST);
    *time = moment_of(seconds);
    return true;
}

static bool parse_robot(const char **fields, size_t column, size_t robots, uint32_t *robot,
                        struct error *error)
{
    uint64_t id = 0;
    if (!number_parse_id(fields[column], &id) || id >= robots)
        return REFUSE(error, "'%s' is \"%.40s\", but the robots are 0 to %zu", column_names[column],
                      fields[column], robots - 1);
    *robot = (uint32_t)id;
    return true;
}

static bool take_row(struct contacts *rows, const char **fields, size_t count, size_t robots,
                     struct error *error)
{
    moment from = 0, until = NEVER;
    uint32_t a = 0, b = 0;
    if (count != COLUMNS)
        return REFUSE(error, "expected the 4 fields from,to,a,b, but found %zu", count);
    bool for_ever = strcmp(fields[1], "inf") == 0;
    if (!parse_time(fields, 0, &from, error) ||
        !(for_ever || parse_time(fields, 1, &until, error)) ||
        !parse_robot(fields, 2, robots, &a, error) || !parse_robot(fields, 3, robots, &b, error))
        return false;
    if (until < from)
        return REFUSE(error, "the contact ends at %g s, before it begins at %g s",
                      seconds_of(until), seconds_of(from));
    if (a == b)
        return REFUSE(error, "robot %u cannot meet itself", a);
    *APPEND(rows->list, rows->count, rows->capacity) =
        (struct contact){from, until, LESSER(a, b), GREATER(a, b)};
    return true;
}

static bool read_rows(struct contacts *rows, struct lines *lines, size_t robots,
                      struct error *error)
{
    bool begun = false;
    for (char *line; (line = lines_next(lines, error));) {
        const char *fields[COLUMNS] = {"", "", "", ""};
        size_t count = split_fields(line, fields);
        if ((count == 1 && !fields[0][0]) || fields[0][0] == '#')
            continue;
        if (!(begun ? take_row(rows, fields, count, robots, error)
                    : check_header(fields, count, error)))
            return lines_blame(lines, lines->number, error);
        begun = true;
    }
    return !lines->failed &&
           (begun ||
            REFUSE(error, "%s:1: the file is empty; expected the header from,to,a,b", lines->name));
}

bool contacts_load(struct contacts *contacts, const char *path, size_t robots, struct error *error)
{
    struct lines lines;
    struct contacts rows = {0};
    bool ok = lines_open(&lines, path, error) && read_rows(&rows, &lines, robots, error);
    lines_close(&lines);
    /* In this order each goes to the end of the list, so a long file takes no long time. */
    sort_items(rows.list, rows.count, sizeof *rows.list, by_pair);
    for (size_t k = 0; k < rows.count && ok; k++)
        contacts_add(contacts, rows.list[k].a, rows.list[k].b, rows.list[k].from,
                     rows.list[k].until);
    contacts_free(&rows);
    return ok;
}

void contacts_write(const struct contacts *contacts, struct buffer *out)
{
    struct contact *rows = NEW(struct contact, contacts->count);
    for (size_t k = 0; k < contacts->count; k++)
        rows[k] = contacts->list[k];
    sort_items(rows, contacts->count, sizeof *rows, by_time);
    buffer_add_text(out, "from,to,a,b\n");
    for (const struct contact *row = rows; row < rows + contacts->count; row++) {
        number_write(out, seconds_of(row->from));
        buffer_add_text(out, row->until == NEVER ? ",inf" : ",");
        if (row->until != NEVER)
            number_write(out, seconds_of(row->until));
        buffer_printf(out, ",%u,%u\n", row->a, row->b);
    }
    free(rows);
}

void contacts_free(struct contacts *contacts)
{
    free(contacts->list);
    *contacts = (struct contacts){0};
}
