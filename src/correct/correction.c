#include "correct/correction.h"

/* A correction must not keep a daemon from answering, so this bounds it to some milliseconds. */
#define FLOPS_MOST 5e7

/* The region is large enough when growing it took less than this share off the cost's rise. */
#define EASING_LEAST 0.2

/* A closure that would take less than this share off its own cost has been taken in before. */
#define FALL_LEAST 1e-3

/* The steps end when they promise less than this share of the mean cost of an edge. */
#define FALL_LEFT 0.1

/* As in the weighing: |R - R'|^2 of a 60 degree turn, which could wind a loop the wrong way. */
#define TURN_MOST 2.0

/* Two closures have noise and drift between them, so they need not agree as well as one fits. */
#define AGREEMENT_SLACK 10

static double closure_cost(const struct region *region)
{
    const struct strand *closure = region->strands;
    return strand_cost(region, closure, region->members[closure->term.i].value,
                       region->members[closure->term.j].value);
}

static double closure_threshold(const struct region *region)
{
    return strand_threshold(region, region->strands);
}

static bool turns_too_far(const struct region *region)
{
    const struct strand *closure = region->strands;
    size_t dim = region->mesh->archive->atlas.dim;
    double found[POSE_MAX];
    if (closure->measurement.kind != EDGE_POSES || closure->term.kappa == 0)
        return false;
    pose_between(dim, region->members[closure->term.i].value,
                 region->members[closure->term.j].value, found);
    return pose_distance(dim, found, closure->measured, 1, 0) > TURN_MOST;
}

/*
 * A rise that no larger region is tried for. A closure's rise is about its freedoms, if the
 * information matrices are right. One between team-mates matters less to the robot's own poses.
 */
static double slight_rise(const struct region *region)
{
    double freedoms = (double)region->strands->measurement.freedoms;
    return mesh_entry(region->mesh, region->closure) ? freedoms / 2 : 2 * freedoms;
}

/* Regions of two sizes in turn. */
struct search {
    struct patch patches[2];
    struct patch *best; /* NULL until there is one */
    bool enough;        /* a larger region would not help */
};

static void search_regions(struct search *search, struct region *region, size_t *work)
{
    double misfit = closure_cost(region), rise = misfit;
    for (size_t size = REGION_LEAST; size <= REGION_MOST && !search->enough;
         size *= REGION_GROWTH) {
        struct patch *patch = &search->patches[search->best == search->patches];
        patch_free(patch);
        region_grow(region, size);
        region_make_patch(region, patch);
        if (!patch->subgraph.own || !patch_open(patch, FLOPS_MOST))
            return;
        *work += patch->subgraph.own;
        double eased = misfit - patch->fall;
        double slight = fmin(slight_rise(region), (patch->cost - patch->fall) / 4);
        search->enough = region_is_whole(region) || eased <= slight ||
                         (search->best && rise - eased <= EASING_LEAST * rise);
        search->best = patch;
        rise = eased;
    }
}

static enum finding correct(struct region *region, struct search *search, size_t *work)
{
    bool robust = region->rules->robust;
    double misfit = closure_cost(region), threshold = closure_threshold(region);
    if (turns_too_far(region))
        return robust ? FINDING_REJECTED : FINDING_BEYOND;
    search_regions(search, region, work);
    struct patch *patch = search->best;
    if (!patch || !isfinite(patch->fall))
        return FINDING_BEYOND;
    /* The linear model errs far less than this. */
    if (robust && misfit - patch->fall > 2 * threshold)
        return FINDING_REJECTED;
    double before = patch->cost;
    double mean = fmax(before - patch->fall, 0) / (double)patch->subgraph.term_count;
    bool solved = patch->fall <= FALL_LEAST * misfit || patch_descend(patch, FALL_LEFT * mean);
    *work += (patch->factorings - 1) * patch->subgraph.own;
    if (robust && misfit - (before - patch->cost) > threshold)
        return FINDING_REJECTED;
    if (patch->cost == before)
        return FINDING_FITS;
    region_apply(region, patch->poses, patch->subgraph.own);
    bool strained = !(search->enough && solved) && misfit - (before - patch->cost) > threshold;
    return strained ? FINDING_STRAINED : FINDING_CORRECTED;
}

enum finding correction_make(struct mesh *mesh, const struct rules *rules, uint32_t closure,
                             size_t horizon, size_t *work)
{
    struct region region;
    struct search search = {0};
    enum finding finding = FINDING_FITS;
    if (region_init(&region, mesh, rules, closure)) {
        region.horizon = horizon;
        mesh_tie(mesh, closure);
        finding = correct(&region, &search, work);
        if (finding == FINDING_REJECTED)
            mesh_untie(mesh);
    }
    patch_free(&search.patches[0]);
    patch_free(&search.patches[1]);
    region_free(&region);
    return finding;
}

/* Reads a closure and the values of its ends. False unless it is in use and between two poses. */
static bool read_closure(struct mesh *mesh, const struct rules *rules, uint32_t edge,
                         struct region *region, double *from, double *to)
{
    size_t size = pose_size(mesh->archive->atlas.dim);
    if (!region_init(region, mesh, rules, edge) || region->strands->measurement.kind != EDGE_POSES)
        return false;
    copy_doubles(from, region->members[region->strands->term.i].value, size);
    copy_doubles(to, region->members[region->strands->term.j].value, size);
    return true;
}

bool closures_agree(struct mesh *mesh, const struct rules *rules, uint32_t first, uint32_t second)
{
    size_t dim = mesh->archive->atlas.dim;
    double from[POSE_MAX], to[POSE_MAX], said[POSE_MAX], inverse[POSE_MAX], move[POSE_MAX];
    struct region region;
    bool agree = read_closure(mesh, rules, first, &region, from, to);
    uint64_t frame = region.frame.id;
    if (agree) {
        pose_compose(dim, from, region.strands->measured, said);
        pose_invert(dim, to, inverse);
        pose_compose(dim, said, inverse, move);
    }
    region_free(&region);
    if (!agree)
        return false;
    agree = read_closure(mesh, rules, second, &region, from, to) && region.frame.id == frame;
    if (agree) {
        /* The second may run the other way. */
        pose_compose(dim, move, to, said);
        double cost = strand_cost(&region, region.strands, from, said);
        pose_compose(dim, move, from, said);
        cost = fmin(cost, strand_cost(&region, region.strands, said, to));
        agree = cost < fmin(AGREEMENT_SLACK * closure_threshold(&region),
                            closure_cost(&region) / AGREEMENT_SLACK);
    }
    region_free(&region);
    return agree;
}
