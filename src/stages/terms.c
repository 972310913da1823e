#include "stages/terms.h"

/*
 * A FIX pose is a prior that is this much stiffer than the pose's edges together. It then yields by
 * as small a fraction of their misfit. A start needs less, and keeps more digits for it.
 */
#define FIX_STIFFNESS 1e8
#define FIX_START_STIFFNESS 1e4

/* Two rival edges contradict each other if each is this far from the other: ten deviations. */
#define RIVALS_APART 100

bool terms_can_use(const struct view *view, const struct entry *entry)
{
    return view->subgraph.full || edge_is_chordal(&entry->edge);
}

static void add(struct view *view, struct term term, const double *measured, struct source source)
{
    source.kappa = term.kappa;
    source.tau = term.tau;
    source.weight = term.scale = 1;
    view->sources[view->subgraph.term_count] = source;
    subgraph_add(&view->subgraph, term, measured);
}

void terms_add_edge(struct view *view, const struct ledger *ledger, uint32_t entry, uint32_t remote)
{
    const struct entry *own = &ledger->entries[entry];
    struct subgraph *subgraph = &view->subgraph;
    size_t dim = ledger->dim;
    struct term term = {.i = own->i == NONE ? remote : own->i,
                        .j = own->j == NONE ? remote : own->j,
                        .kappa = edge_kappa(dim, &own->edge, view->convention),
                        .tau = own->edge.tau};
    if (subgraph->measurements) {
        struct measurement *measurement = &subgraph->measurements[subgraph->term_count];
        measurement_init(measurement, dim, &own->edge, ledger_information(ledger, entry),
                         view->convention);
        if (subgraph->full)
            measurement_start_weights(dim, measurement, &term.kappa, &term.tau);
    }
    double measured[POSE_MAX];
    pose_from_coordinates(dim, own->edge.measured, measured);
    view->unseen |= !own->seen;
    add(view, term, measured,
        (struct source){.entry = entry, .seen = own->seen, .rejected = own->rejected});
}

size_t terms_count_fixes(const struct ledger *ledger)
{
    size_t count = 0;
    for (size_t i = 0; i < ledger->pose_count; i++)
        count += ledger->poses[i].fixed;
    return count;
}

struct stiffness {
    double turning, shifting;
};

/* Bounds on how hard each own pose's edges resist, or 1 where they do not. */
static struct stiffness *find_stiffness(const struct ledger *ledger)
{
    size_t dim = ledger->dim, order = twist_size(dim);
    struct stiffness *sums = NEW(struct stiffness, ledger->pose_count);
    for (size_t e = 0; e < ledger->entry_count; e++) {
        const struct entry *entry = &ledger->entries[e];
        double information[SYMMETRIC_MAX];
        struct stiffness own = {0};
        symmetric_from_upper(order, ledger_information(ledger, e), information);
        for (size_t k = 0; k < order; k++)
            if (k < dim)
                own.shifting += information[k * order + k];
            else
                own.turning += information[k * order + k];
        if (!kind_is_prior(entry->edge.kind))
            own.turning += own.shifting * dot(dim, entry->edge.measured, entry->edge.measured);
        const uint32_t ends[] = {entry->i, entry->j};
        for (size_t side = 0; side < 2; side++)
            if (ends[side] != NONE) {
                sums[ends[side]].turning += own.turning;
                sums[ends[side]].shifting += own.shifting;
            }
    }
    for (size_t i = 0; i < ledger->pose_count; i++) {
        sums[i].turning = sums[i].turning > 0 ? sums[i].turning : 1;
        sums[i].shifting = sums[i].shifting > 0 ? sums[i].shifting : 1;
    }
    return sums;
}

void terms_add_fixes(struct view *view, const struct ledger *ledger)
{
    if (!terms_count_fixes(ledger))
        return;
    size_t dim = ledger->dim, order = twist_size(dim);
    struct stiffness *edges = find_stiffness(ledger);
    for (uint32_t i = 0; i < ledger->pose_count; i++) {
        if (!ledger->poses[i].fixed)
            continue;
        bool point = ledger->poses[i].landmark;
        double turning = point ? 0 : edges[i].turning, shifting = edges[i].shifting;
        struct measurement *measurement = &view->subgraph.measurements[view->subgraph.term_count];
        *measurement = (struct measurement){.kind = point ? EDGE_POSITION_PRIOR : EDGE_POSE_PRIOR,
                                            .freedoms = point ? dim : order};
        for (size_t k = 0; k < order; k++)
            measurement->information[k * order + k] =
                FIX_STIFFNESS * (k < dim ? shifting : turning);
        add(view,
            (struct term){i, i, FIX_START_STIFFNESS * turning, FIX_START_STIFFNESS * shifting},
            ledger->odometry + i * pose_size(dim),
            (struct source){.entry = NONE, .seen = true, .trust = TRUST_WHOLLY});
    }
    free(edges);
}

struct ranked {
    uint64_t id;
    uint32_t at;
};

static int by_id(const void *a, const void *b)
{
    return ORDER(((const struct ranked *)a)->id, ((const struct ranked *)b)->id);
}

/* The position of each own pose in order of id, with the landmarks left out. */
static uint32_t *rank_poses(const struct ledger *ledger)
{
    struct ranked *poses = NEW(struct ranked, ledger->pose_count);
    uint32_t *rank = NEW(uint32_t, ledger->pose_count), count = 0;
    bool sorted = true;
    for (uint32_t i = 0; i < ledger->pose_count; i++) {
        if (ledger->poses[i].landmark)
            continue;
        sorted &= !count || poses[count - 1].id < ledger->poses[i].id;
        poses[count++] = (struct ranked){ledger->poses[i].id, i};
    }
    if (!sorted)
        sort_items(poses, count, sizeof *poses, by_id);
    for (uint32_t k = 0, next = 0; k < count; k++) {
        /* Across two robots, as for a shared edge, only ids that differ by one are consecutive. */
        next += k && poses[k].id - poses[k - 1].id > 1 &&
                ownership_find(&ledger->ownership, poses[k].id) !=
                    ownership_find(&ledger->ownership, poses[k - 1].id);
        rank[poses[k].at] = next++;
    }
    free(poses);
    return rank;
}

static bool is_consecutive(const struct entry *entry, const uint32_t *rank)
{
    bool inner = entry->i != NONE && entry->j != NONE;
    uint64_t a = inner ? rank[entry->i] : entry->edge.from;
    uint64_t b = inner ? rank[entry->j] : entry->edge.to;
    return entry->edge.kind == EDGE_POSES && GREATER(a, b) - LESSER(a, b) == 1;
}

static uint64_t key_of(const struct view *view, const struct ledger *ledger, size_t e)
{
    return edge_key(ledger->dim, &ledger->entries[view->sources[e].entry].edge, 0);
}

/* An order that both ends of a shared edge agree on, however the edges were listed. */
static bool is_surer(const struct view *view, const struct ledger *ledger, size_t a, size_t b)
{
    const struct source *one = &view->sources[a], *other = &view->sources[b];
    if (one->tau != other->tau)
        return one->tau > other->tau;
    if (one->kappa != other->kappa)
        return one->kappa > other->kappa;
    return key_of(view, ledger, a) < key_of(view, ledger, b);
}

/* The chi-squared of a term, were its poses just as the rival says. */
static double chi2_by_rival(const struct subgraph *subgraph, size_t e, size_t rival)
{
    double origin[POSE_MAX];
    const double *said = subgraph_measured(subgraph, rival);
    bool alike = subgraph->terms[e].i == subgraph->terms[rival].i;
    pose_identity(subgraph->dim, origin);
    return measurement_chi2(subgraph->dim, &subgraph->measurements[e],
                            subgraph_measured(subgraph, e), alike ? origin : said,
                            alike ? said : origin);
}

/* The edges between two consecutive poses. */
struct rivals {
    uint32_t surest;
    enum trust trust;
};

/* Of rival edges none is trusted. A repeat of the very same numbers is no rival. */
static void doubt_rivals(struct view *view, const struct ledger *ledger)
{
    const struct subgraph *subgraph = &view->subgraph;
    struct idmap firsts = {0};
    uint32_t *first = new_indices(subgraph->shared_end);
    struct rivals *groups = NEW(struct rivals, subgraph->shared_end); /* at their first terms */
    for (uint32_t e = 0; e < subgraph->shared_end; e++) {
        const struct term *term = &subgraph->terms[e];
        if (view->sources[e].trust != TRUST_WHOLLY || term_is_prior(term))
            continue;
        first[e] = idmap_claim(&firsts,
                               idmap_pair(LESSER(term->i, term->j), GREATER(term->i, term->j)), e);
        if (first[e] == e || is_surer(view, ledger, e, groups[first[e]].surest))
            groups[first[e]] = (struct rivals){e, TRUST_WHOLLY};
    }
    for (size_t e = 0; e < subgraph->shared_end; e++) {
        struct rivals *group = first[e] == NONE ? NULL : &groups[first[e]];
        if (!group || group->surest == e ||
            key_of(view, ledger, e) == key_of(view, ledger, group->surest))
            continue;
        view->sources[e].outranked = true;
        if (fmin(chi2_by_rival(subgraph, e, group->surest),
                 chi2_by_rival(subgraph, group->surest, e)) > RIVALS_APART)
            group->trust = TRUST_LAST;
        else if (group->trust == TRUST_WHOLLY)
            group->trust = TRUST_AT_START;
    }
    for (size_t e = 0; e < subgraph->shared_end; e++)
        if (first[e] != NONE)
            view->sources[e].trust = groups[first[e]].trust;
    free(first);
    free(groups);
    idmap_free(&firsts);
}

void terms_find_odometry(struct view *view, const struct ledger *ledger)
{
    uint32_t *rank = rank_poses(ledger);
    for (size_t e = 0; e < view->subgraph.term_count; e++) {
        struct source *source = &view->sources[e];
        if (source->entry != NONE && is_consecutive(&ledger->entries[source->entry], rank))
            source->trust = TRUST_WHOLLY;
    }
    free(rank);
    /* Release 1.0.0 trusts them all, and both ends of a shared edge must agree. */
    if (view->subgraph.measurements)
        doubt_rivals(view, ledger);
}
