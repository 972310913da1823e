/* The ledger's edges and FIX poses, as terms of a view. */
#ifndef AMMPGO_STAGES_TERMS_H
#define AMMPGO_STAGES_TERMS_H

#include "stages/view.h"

/* Whether the view's cost function uses the edge at all. */
bool terms_can_use(const struct view *view, const struct entry *entry);

/* `remote` stands for the end that is not an own pose, if there is one. */
void terms_add_edge(struct view *view, const struct ledger *ledger, uint32_t entry,
                    uint32_t remote);

/* The number of terms that terms_add_fixes adds. */
size_t terms_count_fixes(const struct ledger *ledger);

/* For the full cost: ties each FIX pose to its value. These terms belong with the inner ones. */
void terms_add_fixes(struct view *view, const struct ledger *ledger);

/* With all terms in, finds those that a robust team trusts. */
void terms_find_odometry(struct view *view, const struct ledger *ledger);

#endif
