#include "sim/faults.h"

#include "base/memory.h"
#include "formats/number.h"
#include "graph/ownership.h"

#define SECONDS_MOST 1e9

/* Ends `text` at its first `mark`, and returns what followed; NULL if there is no such mark. */
static char *cut_at(char *text, char mark)
{
    char *at = text ? strchr(text, mark) : NULL;
    if (at)
        *at++ = '\0';
    return at;
}

/* "3", "0-4", or "*" for all. */
static bool parse_span(char *text, struct robot_span *span)
{
    char *last = cut_at(text, '-');
    uint64_t from = 0, to = ROBOT_LIMIT;
    bool ok = text && ((!last && strcmp(text, "*") == 0) ||
                       (number_parse_id(text, &from) && number_parse_id(last ? last : text, &to) &&
                        from <= to && to < ROBOT_LIMIT));
    *span = (struct robot_span){(uint32_t)from, (uint32_t)to};
    return ok;
}

static bool parse_number(const char *text, double least, double most, double *value)
{
    return text && number_parse(text, value) && *value >= least && *value <= most;
}

/* "2-10", or "2" or "2-" for ever after. */
static bool parse_window(char *text, struct fault *fault)
{
    char *end = cut_at(text, '-');
    double from = 0, until = 0;
    if (!parse_number(text, 0, SECONDS_MOST, &from))
        return false;
    fault->from = moment_of(from);
    if (!end || !*end)
        return true;
    if (!parse_number(end, from, SECONDS_MOST, &until))
        return false;
    fault->until = moment_of(until);
    return true;
}

static bool parse_fault(char *text, struct fault *fault)
{
    char *window = cut_at(text, '@');
    if (window && (fault->kind == FAULT_CLOCK || !parse_window(window, fault)))
        return false;
    fault->one_way = fault->kind == FAULT_CUT && strchr(text, '/');
    char *rest = cut_at(text, fault->one_way ? '/' : ':');
    if (!parse_span(text, &fault->robots))
        return false;
    if (fault->kind == FAULT_CUT)
        return parse_span(rest ? rest : (char[]){"*"}, &fault->others);
    if (fault->kind == FAULT_SLOW) {
        bool ok = parse_number(rest, 0, 1e6, &fault->amount);
        fault->amount /= 1000;
        return ok;
    }
    if (fault->kind != FAULT_CLOCK)
        return !rest;
    char *drift = cut_at(rest, ':');
    return parse_number(rest, -SECONDS_MOST, SECONDS_MOST, &fault->amount) &&
           (!drift || parse_number(drift, -0.9, 9, &fault->drift));
}

bool faults_parse(struct faults *faults, enum fault_kind kind, const char *text,
                  struct error *error)
{
    static const char *const forms[] = {
        [FAULT_CUT] =
            "ROBOTS[:OTHERS][@FROM-TO], or ROBOTS/OTHERS for one way, such as 0-1:2-3@1-30",
        [FAULT_CRASH] = "ROBOTS[@FROM-TO], such as 2@1-5",
        [FAULT_WIPE] = "ROBOTS[@FROM-TO], such as 2@1-5",
        [FAULT_SLOW] = "ROBOTS:MS[@FROM-TO], such as 3:20",
        [FAULT_CLOCK] = "ROBOTS:OFFSET[:DRIFT], such as 1:3600:0.01"};
    struct fault fault = {.kind = kind, .until = NEVER};
    char *copy = string_copy(text);
    bool ok = parse_fault(copy, &fault);
    free(copy);
    if (!ok)
        return REFUSE(error, "\"%s\" is not of the form %s", text, forms[kind]);
    *APPEND(faults->list, faults->count, faults->capacity) = fault;
    return true;
}

bool faults_check(const struct faults *faults, size_t robots, struct error *error)
{
    for (size_t k = 0; k < faults->count; k++) {
        const uint32_t lasts[] = {faults->list[k].robots.last, faults->list[k].others.last};
        for (size_t side = 0; side < 2; side++)
            if (lasts[side] >= robots && lasts[side] != ROBOT_LIMIT)
                return REFUSE(error, "a fault names robot %u, but the robots are 0 to %zu",
                              lasts[side], robots - 1);
    }
    return true;
}

/* "*" stands for all robots outside the other group. */
static bool crosses(const struct fault *fault, uint32_t from, uint32_t to, moment now)
{
    if (!fault_is_on(fault, from, now) || !span_has(fault->others, to))
        return false;
    if (fault->others.last == ROBOT_LIMIT && fault->robots.last != ROBOT_LIMIT)
        return !span_has(fault->robots, to);
    return true;
}

bool faults_cut(const struct faults *faults, uint32_t from, uint32_t to, moment now)
{
    if (faults->by_contacts && !contacts_allow(&faults->contacts, from, to, now))
        return true;
    for (size_t k = 0; k < faults->count; k++) {
        const struct fault *fault = &faults->list[k];
        if (fault->kind == FAULT_CUT &&
            (crosses(fault, from, to, now) || (!fault->one_way && crosses(fault, to, from, now))))
            return true;
    }
    return false;
}

static bool can_talk(const struct faults *faults, uint32_t a, uint32_t b, moment now)
{
    for (size_t k = 0; k < faults->count; k++) {
        const struct fault *fault = &faults->list[k];
        if ((fault->kind == FAULT_CRASH || fault->kind == FAULT_WIPE) &&
            (fault_is_on(fault, a, now) || fault_is_on(fault, b, now)))
            return false;
    }
    return !faults_cut(faults, a, b, now) && !faults_cut(faults, b, a, now);
}

/* The first time after `now` at which a fault begins or ends. */
static moment next_change(const struct faults *faults, moment now)
{
    moment next = NEVER;
    for (size_t k = 0; k < faults->count; k++) {
        moment change = faults->list[k].from > now ? faults->list[k].from : faults->list[k].until;
        if (change > now)
            next = LESSER(next, change);
    }
    return next;
}

static void add_meetings(const struct faults *faults, struct contact contact,
                         struct contacts *meetings)
{
    for (moment from = contact.from; from < contact.until;) {
        moment until = LESSER(next_change(faults, from), contact.until);
        if (can_talk(faults, contact.a, contact.b, from))
            contacts_add(meetings, contact.a, contact.b, from, until);
        from = until;
    }
}

void faults_meetings(const struct faults *faults, size_t robots, struct contacts *meetings)
{
    for (size_t k = 0; k < faults->contacts.count; k++)
        add_meetings(faults, faults->contacts.list[k], meetings);
    for (uint32_t a = 0; !faults->by_contacts && a < robots; a++)
        for (uint32_t b = a + 1; b < robots; b++)
            add_meetings(faults, (struct contact){0, NEVER, a, b}, meetings);
}

bool faults_separate(const struct faults *faults)
{
    for (size_t k = 0; k < faults->count; k++)
        if (faults->list[k].kind <= FAULT_WIPE)
            return true;
    return faults->by_contacts;
}

moment faults_settled(const struct faults *faults)
{
    moment last = contacts_settled(&faults->contacts);
    for (size_t k = 0; k < faults->count; k++) {
        const struct fault *fault = &faults->list[k];
        moment change = fault->until == NEVER ? fault->from : fault->until;
        last = GREATER(last, change);
    }
    return last;
}

bool faults_permanent(const struct faults *faults)
{
    for (size_t k = 0; k < faults->count; k++)
        if (faults->list[k].until == NEVER && faults->list[k].kind <= FAULT_WIPE)
            return true;
    return faults->by_contacts;
}

void faults_free(struct faults *faults)
{
    contacts_free(&faults->contacts);
    free(faults->list);
    faults->list = NULL;
    faults->count = faults->capacity = 0;
}
