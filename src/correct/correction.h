/*
 * The correction for one closure: the optimum of a region around it, while the rest of the map is
 * held. The region grows until that no longer eases the closure, so the work goes by how far the
 * closure's effect reaches. What the cost still rises by is the closure's chi-squared against the
 * drift that its loops allow, and a robust team judges it by that.
 */
#ifndef AMMPGO_CORRECT_CORRECTION_H
#define AMMPGO_CORRECT_CORRECTION_H

#include "correct/region.h"

enum finding {
    FINDING_FITS,      /* the estimates already take it into account, or the cost does not use it */
    FINDING_CORRECTED, /* poses have moved */
    FINDING_STRAINED,  /* they have, but its effect reaches further than a region may */
    FINDING_REJECTED,
    FINDING_BEYOND, /* it needs a new start, and nothing has moved */
};

/*
 * Both ends must have estimates in one frame. Other closures count if they are among the atlas's
 * first `horizon` edges. Adds the poses that it has factored to `work`.
 */
enum finding correction_make(struct mesh *mesh, const struct rules *rules, uint32_t closure,
                             size_t horizon, size_t *work);

/* Whether one rigid move of the map's one side would make both of these closures fit. */
bool closures_agree(struct mesh *mesh, const struct rules *rules, uint32_t first, uint32_t second);

#endif
