/*
 * Soft corrections, for streams in which most closures fail their test. A verdict on one closure is
 * then of little worth, and a wrong one turns the map against the true closures after it. So every
 * closure of a region pulls, by a Cauchy kernel, and all verdicts follow from where that leads.
 */
#ifndef AMMPGO_CORRECT_SOFT_H
#define AMMPGO_CORRECT_SOFT_H

#include "correct/region.h"

struct soft_step {
    struct edge_list overturned; /* closures whose verdicts no longer hold; the caller frees it */
    size_t closures, misfits;    /* in the region */
    bool settled;                /* a further step would gain little */
    size_t work;                 /* poses that were factored */
};

/*
 * Takes one step of reweighted least squares around a closure, whose ends must have estimates in
 * one frame. Other closures count if they are among the atlas's first `horizon` edges. False if
 * no region can be factored.
 */
bool soft_correct(struct mesh *mesh, const struct rules *rules, uint32_t closure, size_t horizon,
                  struct soft_step *step);

/* Whether a step has taken this closure in since the mesh was last untied. */
bool soft_covers(const struct mesh *mesh, uint32_t closure);

#endif
