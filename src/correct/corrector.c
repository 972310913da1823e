#include "correct/corrector.h"

#include "correct/soft.h"
#include "solver/robust.h"
#include "wire/bodies.h"

enum {
    WAITING_MOST = 256, /* the next run sees to any more */
    STREAK_LEAST = 9,   /* for a dispute; passing a look-alike place gives several that agree */
    FAILURES_MOST = 32, /* among the last 64 closures, before corrections turn soft */
};

/* Corrections stay soft while this share of the closures around them does not fit. */
#define MISFIT_SHARE_LEAST 0.25

void corrector_init(struct corrector *corrector, struct archive *archive)
{
    *corrector = (struct corrector){.mesh.archive = archive, .unsettled = NONE};
}

void corrector_free(struct corrector *corrector)
{
    mesh_free(&corrector->mesh);
    free(corrector->waiting.edges);
    free(corrector->doubted.edges);
}

void corrector_set_rules(struct corrector *corrector, uint32_t reading, double probability)
{
    /* A team that is not robust still tells a strained closure by a threshold. */
    const double usual = 0.99;
    struct rules *rules = &corrector->rules;
    rules->full = reading & READING_FULL;
    rules->robust = probability > 0;
    corrector->soft &= rules->robust;
    rules->convention =
        reading & READING_QUATERNION ? INFORMATION_ON_QUATERNION : INFORMATION_ON_ANGLE;
    for (size_t freedoms = 1; freedoms <= TWIST_MAX; freedoms++)
        rules->thresholds[freedoms] =
            robust_quantile(freedoms, rules->robust ? probability : usual);
}

static void drop_from(struct edge_list *list, size_t first_edge)
{
    size_t kept = 0;
    for (size_t k = 0; k < list->count; k++)
        if (list->edges[k] < first_edge)
            list->edges[kept++] = list->edges[k];
    list->count = kept;
}

void corrector_rewind(struct corrector *corrector, size_t edges, bool weighed_all)
{
    corrector->next = corrector->counted = edges;
    corrector->backlog = 0;
    corrector->rewound = true;
    corrector->unjudged = false;
    corrector->unsettled = NONE;
    drop_from(&corrector->waiting, edges);
    if (weighed_all)
        memset(corrector->streaks, 0, sizeof corrector->streaks);
    size_t kept = 0;
    for (size_t k = 0; k < corrector->doubted.count; k++) {
        uint32_t edge = corrector->doubted.edges[k];
        if (!(weighed_all && edge < edges) && mesh_is_rejected(&corrector->mesh, edge))
            corrector->doubted.edges[kept++] = edge;
    }
    corrector->doubted.count = kept;
}

/* Whether the edge is a closure that no run has taken into account. */
static bool is_new(const struct corrector *corrector, uint32_t edge)
{
    const struct atlas *atlas = &corrector->mesh.archive->atlas;
    if (edge_is_followed(atlas, edge) || atlas->edges[edge].removed)
        return false;
    const struct entry *entry = mesh_entry(&corrector->mesh, edge);
    return entry ? !entry->seen : !atlas->edges[edge].seen;
}

size_t corrector_backlog(struct corrector *corrector)
{
    const struct atlas *atlas = &corrector->mesh.archive->atlas;
    for (; corrector->counted < atlas->edge_count; corrector->counted++) {
        corrector->backlog += is_new(corrector, (uint32_t)corrector->counted);
        corrector->next += !corrector->backlog;
    }
    bool may_have_come = corrector->waiting.count && corrector->waiting_since != atlas->edge_count;
    return GREATER(corrector->backlog, (size_t)(may_have_come || corrector->unsettled != NONE));
}

/* Brings the mesh up to date with the edges that have been looked at. */
static void prepare_mesh(struct corrector *corrector)
{
    struct mesh *mesh = &corrector->mesh;
    const struct atlas *atlas = &mesh->archive->atlas;
    /* A pose whose odometry has been removed is a root now. */
    if (corrector->retractions != mesh->archive->retractions)
        mesh_free(mesh);
    mesh_update(mesh);
    if (corrector->rewound || corrector->retractions != mesh->archive->retractions) {
        mesh_untie_all(mesh);
        corrector->tied = 0;
        corrector->rewound = false;
        corrector->retractions = mesh->archive->retractions;
    }
    /* A soft correction takes in all closures at once, and the rejected ones too. */
    size_t end = corrector->soft ? corrector->counted : corrector->next;
    bool drops = corrector->rules.robust && !corrector->soft;
    for (uint32_t e = (uint32_t)corrector->tied; e < end; e++) {
        const struct atlas_edge *edge = &atlas->edges[e];
        if (!edge_is_followed(atlas, e) && !edge->removed && atlas->poses[edge->from].known &&
            atlas->poses[edge->to].known && !(drops && mesh_is_rejected(mesh, e)))
            mesh_tie(mesh, e);
    }
    corrector->tied = end;
}

/* A run begins anew for a closure that does not fit, unless that is marked as seen. */
static void mark(struct corrector *corrector, uint32_t edge, bool rejected, bool seen)
{
    struct atlas_edge *copy = &corrector->mesh.archive->atlas.edges[edge];
    struct entry *entry = mesh_entry(&corrector->mesh, edge);
    copy->rejected = rejected;
    copy->seen = seen;
    if (entry) {
        entry->rejected = rejected;
        entry->seen = seen;
    }
}

static bool has_estimates(const struct mesh *mesh, uint32_t edge)
{
    const struct atlas_edge *ends = &mesh->archive->atlas.edges[edge];
    const struct frame *from = mesh_estimate(mesh, ends->from).frame;
    const struct frame *to = mesh_estimate(mesh, ends->to).frame;
    return from && to && from->id == to->id;
}

static void doubt(struct corrector *corrector, uint32_t edge, struct harvest *harvest)
{
    struct mesh *mesh = &corrector->mesh;
    struct streak newest = {edge, 1};
    for (const struct streak *old = corrector->streaks; old < corrector->streaks + STREAKS; old++)
        if (old->length >= newest.length && mesh_is_rejected(mesh, old->last) &&
            has_estimates(mesh, old->last) &&
            closures_agree(mesh, &corrector->rules, edge, old->last))
            newest.length = old->length + 1;
    corrector->streaks[corrector->doubts++ % STREAKS] = newest;
    harvest->disputed |= newest.length >= STREAK_LEAST;
    mark(corrector, edge, true, true);
    edge_list_add(&corrector->doubted, edge);
}

static void set_soft(struct corrector *corrector, bool soft)
{
    corrector->soft = soft;
    corrector->verdicts = 0;
    corrector->rewound = true;
}

static enum finding correct_singly(struct corrector *corrector, uint32_t edge,
                                   struct harvest *harvest)
{
    enum finding finding =
        correction_make(&corrector->mesh, &corrector->rules, edge, corrector->next, &harvest->work);
    if (finding == FINDING_REJECTED)
        doubt(corrector, edge, harvest);
    corrector->verdicts = corrector->verdicts << 1 | (finding == FINDING_REJECTED);
    if (__builtin_popcountll(corrector->verdicts) > FAILURES_MOST)
        set_soft(corrector, true);
    return finding;
}

static enum finding correct_softly(struct corrector *corrector, uint32_t edge,
                                   struct harvest *harvest)
{
    struct soft_step step;
    bool done = soft_correct(&corrector->mesh, &corrector->rules, edge, corrector->counted, &step);
    for (size_t k = 0; k < step.overturned.count; k++) {
        uint32_t closure = step.overturned.edges[k];
        if (mesh_is_rejected(&corrector->mesh, closure))
            mark(corrector, closure, false, false);
        else
            doubt(corrector, closure, harvest);
    }
    free(step.overturned.edges);
    harvest->work += step.work;
    corrector->unsettled = step.settled ? NONE : edge;
    if (step.settled && (double)step.misfits < MISFIT_SHARE_LEAST * (double)step.closures)
        set_soft(corrector, false);
    return !done ? FINDING_BEYOND : step.work ? FINDING_CORRECTED : FINDING_FITS;
}

/* False if the closure has to wait for one of its poses. */
static bool take_closure(struct corrector *corrector, uint32_t edge, struct harvest *harvest)
{
    struct mesh *mesh = &corrector->mesh;
    const struct atlas *atlas = &mesh->archive->atlas;
    const struct atlas_edge *ends = &atlas->edges[edge];
    if (ends->removed || (corrector->rules.robust && mesh_is_rejected(mesh, edge)))
        return true;
    if (!atlas->poses[ends->from].known || !atlas->poses[ends->to].known)
        return false;
    enum finding finding = FINDING_BEYOND;
    if (has_estimates(mesh, edge))
        finding = !corrector->soft          ? correct_singly(corrector, edge, harvest)
                  : soft_covers(mesh, edge) ? FINDING_CORRECTED
                                            : correct_softly(corrector, edge, harvest);
    corrector->unjudged |= finding == FINDING_BEYOND;
    bool changed = finding != FINDING_FITS && finding != FINDING_BEYOND;
    corrector->corrections += changed;
    harvest->changed |= changed;
    harvest->needs_run |= finding == FINDING_STRAINED || finding == FINDING_BEYOND;
    return true;
}

static void go_on_softly(struct corrector *corrector, struct harvest *harvest)
{
    uint32_t edge = corrector->unsettled;
    corrector->unsettled = NONE;
    if (edge == NONE || !corrector->soft || corrector->mesh.archive->atlas.edges[edge].removed ||
        !has_estimates(&corrector->mesh, edge))
        return;
    harvest->changed = correct_softly(corrector, edge, harvest) == FINDING_CORRECTED;
    corrector->corrections += harvest->changed;
}

void corrector_step(struct corrector *corrector, size_t work, struct harvest *harvest)
{
    const struct atlas *atlas = &corrector->mesh.archive->atlas;
    struct edge_list *waiting = &corrector->waiting;
    size_t kept = 0;
    corrector_backlog(corrector);
    prepare_mesh(corrector);
    corrector->waiting_since = atlas->edge_count;
    for (size_t k = 0; k < waiting->count; k++) {
        bool has_time = harvest->work < work;
        if (!has_time)
            corrector->waiting_since = 0;
        if (!has_time || !take_closure(corrector, waiting->edges[k], harvest))
            waiting->edges[kept++] = waiting->edges[k];
    }
    waiting->count = kept;
    while (corrector->next < corrector->counted && harvest->work < work) {
        uint32_t edge = (uint32_t)corrector->next;
        bool fresh = is_new(corrector, edge);
        if (fresh && !take_closure(corrector, edge, harvest) && waiting->count < WAITING_MOST)
            edge_list_add(waiting, edge);
        corrector->backlog -= fresh && corrector->backlog > 1;
        corrector->next++;
        prepare_mesh(corrector);
    }
    if (corrector->next == corrector->counted)
        corrector->backlog = 0;
    if (!harvest->work)
        go_on_softly(corrector, harvest);
}

void corrector_submit_doubts(struct corrector *corrector)
{
    for (size_t k = 0; k < corrector->doubted.count; k++) {
        uint32_t edge = corrector->doubted.edges[k];
        mark(corrector, edge, mesh_is_rejected(&corrector->mesh, edge), false);
    }
    corrector->unjudged |= corrector->doubted.count > 0;
    corrector->doubted.count = 0;
}
