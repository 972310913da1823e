/* What was odd in the input but did not stop the reading. A zeroed list is empty. */
#ifndef AMMPGO_FORMATS_REMARKS_H
#define AMMPGO_FORMATS_REMARKS_H

#include "graph/measurement.h"

/* Readers do not know the cost function, so they say under which one a remark holds. */
enum remark_scope {
    UNDER_ANY_COST,
    UNDER_CHORDAL,
    UNDER_FULL,
};

struct remark {
    const char *text; /* a string constant */
    char record[32];  /* the type of the records that were left out, or "" if they were used */
    size_t count;
    char *file; /* of the first one */
    size_t line;
    enum remark_scope scope;
};

struct remarks {
    struct remark *items;
    size_t count, capacity;
};

/* Counts one more of a kind. Past a few dozen record types, the rest count as "other". */
void remarks_add(struct remarks *remarks, const char *text, const char *record, const char *file,
                 size_t line);

void remarks_add_under(struct remarks *remarks, enum remark_scope scope, const char *text,
                       const char *record, const char *file, size_t line);

/* Drops the remarks that do not hold under this cost. Returns whether one holds only under it. */
bool remarks_settle(struct remarks *remarks, enum cost_function cost);

/* Follows the remarks that hold only under the chordal cost, where a daemon has the records. */
#define REMARK_FOR_DAEMONS                                                                         \
    "the daemon keeps all of it, and uses it once the team's 'solver' has 'cost: full'"

/* Moves all of `more` into `remarks`. */
void remarks_merge(struct remarks *remarks, struct remarks *more);
void remarks_free(struct remarks *remarks);

/* One line, with the count and the first place. The caller frees it. */
char *remark_describe(const struct remark *remark);

#endif
