/* The tied poses nearest to a new closure, counted in edges, with all edges that touch them. */
#ifndef AMMPGO_CORRECT_REGION_H
#define AMMPGO_CORRECT_REGION_H

#include "correct/mesh.h"
#include "solver/patch.h"

/* The sizes that a region may have, in poses. */
enum { REGION_LEAST = 32, REGION_GROWTH = 4, REGION_MOST = 2048 };

/* How the team reads and judges its measurements. */
struct rules {
    bool full, robust;
    enum rotation_information convention;
    double thresholds[TWIST_MAX + 1]; /* on a closure's cost, by its freedoms */
};

/* An edge as the solver takes it. Its ends are places in the region. */
struct strand {
    uint32_t edge; /* in the atlas */
    struct term term;
    double weight; /* that it gets in a patch */
    double measured[POSE_MAX];
    struct measurement measurement; /* under the chordal cost, only its kind and freedoms */
    bool odometry;
};

struct region {
    struct mesh *mesh;
    const struct rules *rules;
    uint32_t closure;   /* in the atlas */
    struct frame frame; /* that the values are in */
    uint32_t anchor;
    size_t horizon; /* edges from here on are left out, unless a pose follows them */
    bool with_rejected;
    struct member_pose {
        uint32_t pose;
        bool held;
        double value[POSE_MAX];
    } * members; /* in the order in which they were reached */
    size_t member_count, member_capacity;
    size_t expanded;        /* the first members, whose edges are all in; the others are held */
    struct strand *strands; /* the closure is the first */
    size_t strand_count, strand_capacity;
};

/* Both ends must have estimates in one frame. False if the cost does not use the closure. */
bool region_init(struct region *region, struct mesh *mesh, const struct rules *rules,
                 uint32_t closure);
void region_free(struct region *region);

/* Grows it to this many poses, or until it is whole. */
void region_grow(struct region *region, size_t size);

static inline bool region_is_whole(const struct region *region)
{
    return region->expanded == region->member_count;
}

/* Its cost with its two ends at these values. */
double strand_cost(const struct region *region, const struct strand *strand, const double *from,
                   const double *to);

static inline double strand_threshold(const struct region *region, const struct strand *strand)
{
    return region->rules->thresholds[strand->measurement.freedoms];
}

/* Fills in the patch's subgraph and poses. */
void region_make_patch(const struct region *region, struct patch *patch);

/* Gives the members the values of a patch's free poses. It may be of the region when that was
 * smaller. */
void region_take_poses(struct region *region, const double *poses, size_t count);

/* The same, and makes those values the robot's estimates. */
void region_apply(struct region *region, const double *poses, size_t count);

#endif
