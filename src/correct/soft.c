#include "correct/soft.h"

/* One step serves many closures, so it may take longer than a correction. */
#define FLOPS_MOST 1e8

/* Fainter closures would only fill in the factor. */
#define WEIGHT_LEAST 1e-4

/* Steps end when one gains less than this share of a threshold. */
#define GAIN_LEAST 0.1

enum { DOUBLINGS_MOST = 4, HALVINGS_MOST = 3 };

static double present_cost(const struct region *region, const struct strand *strand)
{
    return strand_cost(region, strand, region->members[strand->term.i].value,
                       region->members[strand->term.j].value);
}

static double cauchy_cost(const struct region *region)
{
    double sum = 0;
    for (size_t k = 0; k < region->strand_count; k++) {
        const struct strand *strand = &region->strands[k];
        double cost = present_cost(region, strand), scale = strand_threshold(region, strand);
        sum += strand->odometry ? cost : scale * log1p(cost / scale);
    }
    return sum;
}

static double cost_after(struct region *region, struct patch *patch, double length)
{
    patch_try(patch, length);
    region_take_poses(region, patch->trial, patch->subgraph.own);
    return cauchy_cost(region);
}

/*
 * Returns the gain. The weighted squares lie above the Cauchy cost, so their step is usually too
 * short, and is doubled for as long as that helps.
 */
static double take_step(struct region *region, struct patch *patch)
{
    double before = cauchy_cost(region), least = before, best = 0;
    for (int k = 0; k <= DOUBLINGS_MOST; k++) {
        double cost = cost_after(region, patch, ldexp(1, k));
        if (!(cost < least))
            break;
        least = cost;
        best = ldexp(1, k);
    }
    for (int k = 1; k <= HALVINGS_MOST && best == 0; k++) {
        double cost = cost_after(region, patch, ldexp(1, -k));
        if (cost < least) {
            least = cost;
            best = ldexp(1, -k);
        }
    }
    patch_try(patch, best);
    region_apply(region, patch->trial, patch->subgraph.own);
    return before - least;
}

static void weigh_strands(struct region *region)
{
    for (size_t k = 0; k < region->strand_count; k++) {
        struct strand *strand = &region->strands[k];
        if (strand->odometry)
            continue;
        double weight = 1 / (1 + present_cost(region, strand) / strand_threshold(region, strand));
        strand->weight = weight < WEIGHT_LEAST ? 0 : weight;
    }
}

static void judge_strands(const struct region *region, struct soft_step *step)
{
    for (size_t k = 0; k < region->strand_count; k++) {
        const struct strand *strand = &region->strands[k];
        if (strand->odometry)
            continue;
        bool misfit = present_cost(region, strand) > strand_threshold(region, strand);
        step->closures++;
        step->misfits += misfit;
        if (misfit != mesh_is_rejected(region->mesh, strand->edge))
            edge_list_add(&step->overturned, strand->edge);
    }
}

static bool step_region(struct region *region, struct soft_step *step)
{
    struct patch patch;
    weigh_strands(region);
    region_make_patch(region, &patch);
    bool factored = patch.subgraph.own && patch_open(&patch, FLOPS_MOST) && isfinite(patch.fall);
    if (factored) {
        double gain = take_step(region, &patch);
        step->settled = gain < GAIN_LEAST * strand_threshold(region, region->strands);
        step->work += patch.subgraph.own;
        judge_strands(region, step);
        for (size_t k = 0; k < region->expanded; k++)
            region->mesh->poses[region->members[k].pose].softened = (uint32_t)region->horizon;
    }
    patch_free(&patch);
    return factored;
}

bool soft_correct(struct mesh *mesh, const struct rules *rules, uint32_t closure, size_t horizon,
                  struct soft_step *step)
{
    bool done = false;
    *step = (struct soft_step){.settled = true};
    mesh_tie(mesh, closure);
    for (size_t size = REGION_MOST; size >= REGION_LEAST && !done; size /= REGION_GROWTH) {
        struct region region;
        done = !region_init(&region, mesh, rules, closure);
        if (!done) {
            region.horizon = horizon;
            region.with_rejected = true;
            region_grow(&region, size);
            done = step_region(&region, step);
        }
        region_free(&region);
    }
    return done;
}

bool soft_covers(const struct mesh *mesh, uint32_t closure)
{
    const struct atlas_edge *ends = &mesh->archive->atlas.edges[closure];
    return mesh->poses[ends->from].softened > closure && mesh->poses[ends->to].softened > closure;
}
