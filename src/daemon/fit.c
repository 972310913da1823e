#include "daemon/fit.h"

/* Real front ends are often overconfident by a factor of a few, and that is no fault. */
#define EXCESS 10

/* Twenty deviations. One such edge may hardly show in the sum of a large map. */
#define EDGE_COST_MOST 400

/* A team that does not rest gets a pass no sooner than this after the last, or after its start. */
#define PAUSE_LEAST (3 * SECOND)

enum {
    EDGES_A_CALL = 8192,
    EDGES_A_SECOND = 20000, /* so on a large map the pause is longer, and the load is the same */
    WORST_NAMED = 3,
};

struct pass {
    const struct ledger *ledger;
    const struct archive *archive; /* or NULL */
    bool full, resting;
    enum rotation_information convention;
};

/* A shared edge's midpoint lies halfway between the two. */
static void find_by_midpoint(const struct ledger *ledger, size_t e, const double *measured,
                             double *predicted, double *to)
{
    const struct entry *entry = &ledger->entries[e];
    size_t size = pose_size(ledger->dim);
    double *own = entry->i == NONE ? to : predicted, *far = entry->i == NONE ? predicted : to;
    if (entry->i == NONE)
        copy_doubles(to, ledger->work + entry->j * size, size);
    else
        pose_compose(ledger->dim, ledger->work + entry->i * size, measured, predicted);
    for (size_t k = 0; k < size; k++)
        far[k] = 2 * ledger->midpoints[e * size + k] - own[k];
}

/* The atlas has the poses that this robot stands in for. */
static bool find_end(const struct pass *pass, uint32_t own, uint64_t id, double *out)
{
    if (own != NONE) {
        ledger_placed_pose(pass->ledger, own, out);
        return true;
    }
    const struct atlas *atlas = pass->archive ? &pass->archive->atlas : NULL;
    uint32_t at = atlas ? idmap_find(&atlas->pose_index, id) : NONE;
    return at != NONE && atlas->poses[at].current && atlas_placed_pose(atlas, at, out);
}

/*
 * Where the measurement puts an edge's `to`, and where that is. False if one end is not known.
 * Corrections move both ends of a shared edge, but leave its midpoint where the last run had it.
 */
static bool find_ends(const struct pass *pass, size_t e, const double *measured, double *predicted,
                      double *to)
{
    const struct entry *entry = &pass->ledger->entries[e];
    bool has_midpoint = (entry->i == NONE || entry->j == NONE) && entry->has_midpoint;
    double from[POSE_MAX];
    if (!(has_midpoint && pass->resting) && find_end(pass, entry->i, entry->edge.from, from) &&
        find_end(pass, entry->j, entry->edge.to, to)) {
        pose_compose(pass->ledger->dim, from, measured, predicted);
        return true;
    }
    if (has_midpoint)
        find_by_midpoint(pass->ledger, e, measured, predicted, to);
    return has_midpoint;
}

static void rank_edge(struct tally *tally, struct misfit misfit)
{
    size_t at = tally->worst_count;
    tally->worst_count = LESSER(at + 1, WORST_LISTED);
    for (; at && tally->worst[at - 1].cost < misfit.cost; at--)
        if (at < WORST_LISTED)
            tally->worst[at] = tally->worst[at - 1];
    if (at < WORST_LISTED)
        tally->worst[at] = misfit;
}

static void take_edge(const struct pass *pass, size_t e, struct tally *tally)
{
    const struct entry *entry = &pass->ledger->entries[e];
    const struct edge *edge = &entry->edge;
    size_t dim = pass->ledger->dim, freedoms = twist_size(dim);
    double measured[POSE_MAX], predicted[POSE_MAX], to[POSE_MAX], cost = 0;
    if (!entry_ready(entry) || !entry_counts(entry) || !(pass->full || edge_is_chordal(edge)))
        return;
    pose_from_coordinates(dim, edge->measured, measured);
    double share = entry->i == NONE || entry->j == NONE ? 0.5 : 1;
    if (!find_ends(pass, e, measured, predicted, to)) {
        /* A run may be using it all the same, and then it strains the other edges. */
        tally->freedoms += pass->resting ? 0 : share * (double)freedoms;
        return;
    }
    if (pass->full) {
        struct measurement measurement;
        measurement_init(&measurement, dim, edge, ledger_information(pass->ledger, e),
                         pass->convention);
        if (!kind_is_prior(edge->kind))
            pose_identity(dim, measured);
        cost = measurement_chi2(dim, &measurement, measured, predicted, to);
        freedoms = measurement.freedoms;
    } else {
        cost =
            pose_distance(dim, predicted, to, edge_kappa(dim, edge, pass->convention), edge->tau);
    }
    tally->cost += share * cost;
    tally->freedoms += share * (double)freedoms;
    rank_edge(tally, (struct misfit){edge->from, edge->to, cost});
}

/* Noise leaves a cost of 1 for each measured number beyond those that place the poses. */
static double expected_cost(const struct pass *pass, const struct digest *digest, double freedoms)
{
    size_t dim = pass->ledger->dim, order = twist_size(dim);
    size_t unknowns =
        (digest->poses - digest->landmarks) * order + (pass->full ? digest->landmarks * dim : 0);
    return fmax(freedoms - (double)unknowns + (double)order, (double)order);
}

/* The far ends of shared edges may be known only from the team-mates' results. */
static bool is_resting(const struct node_status *status)
{
    return status->state >= NODE_CONVERGED && !status->sharing;
}

static bool has_new_result(const struct fit *fit, const struct node_status *status)
{
    return status->state >= NODE_CONVERGED && fit->result != result_mark(status);
}

void fit_request(struct fit *fit, const struct node *node, moment age)
{
    const struct ledger *ledger = node_ledger(node);
    struct node_status status = node_status(node);
    moment pause = GREATER(PAUSE_LEAST, moment_of((double)ledger->entry_count / EDGES_A_SECOND));
    bool due = is_resting(&status) ? has_new_result(fit, &status)
                                   : ledger->estimated && age >= fit->begun + pause;
    if (fit->under_way || !due)
        return;
    fit->under_way = true;
    fit->begun = age;
    fit->result = result_mark(&status);
    fit->next = 0;
    fit->going = (struct tally){0};
}

/* A pass that new results overtake goes on to its end, so that a busy team gets a verdict too. */
void fit_advance(struct fit *fit, const struct digest *digest, const struct node *node,
                 enum rotation_information convention)
{
    if (!fit->under_way)
        return;
    struct node_status status = node_status(node);
    struct pass pass = {node_ledger(node), node_archive(node), status.cost_function == COST_FULL,
                        is_resting(&status), convention};
    if (!pass.resting || fit->result != result_mark(&status))
        fit->result = 0;
    size_t count = pass.ledger->entry_count, end = LESSER(fit->next + EDGES_A_CALL, count);
    for (; fit->next < end; fit->next++)
        take_edge(&pass, fit->next, &fit->going);
    if (end < count)
        return;
    fit->known = true;
    fit->under_way = false;
    fit->interim = !fit->result;
    fit->done = fit->going;
    fit->expected = expected_cost(&pass, digest, fit->done.freedoms);
}

static bool is_poor(const struct fit *fit)
{
    const struct tally *done = &fit->done;
    return done->cost > EXCESS * fit->expected ||
           (done->worst_count && done->worst[0].cost > EDGE_COST_MOST);
}

void fit_pack(const struct fit *fit, const struct node_status *status, struct fields *fields)
{
    field_real(fields, "own_cost", fit->known ? fit->done.cost : NAN);
    field_real(fields, "expected_cost", fit->known ? fit->expected : NAN);
    field_flag(fields, "poor_fit", is_poor(fit));
    field_flag(fields, "fit_pending", fit->under_way || has_new_result(fit, status));
    struct buffer *out = field_begin(fields, "worst_edges");
    pack_array(out, fit->done.worst_count);
    for (size_t k = 0; k < fit->done.worst_count; k++) {
        struct fields edge = fields_open(out);
        field_count(&edge, "from", fit->done.worst[k].from);
        field_count(&edge, "to", fit->done.worst[k].to);
        field_real(&edge, "cost", fit->done.worst[k].cost);
    }
}

char *fit_problem(const struct fit *fit)
{
    if (!is_poor(fit))
        return NULL;
    struct buffer worst = {0};
    bool any_prior = false;
    for (size_t k = 0; k < LESSER(fit->done.worst_count, WORST_NAMED); k++) {
        uint64_t from = fit->done.worst[k].from, to = fit->done.worst[k].to;
        buffer_add_text(&worst, k ? ", " : "");
        if (from == to)
            buffer_printf(&worst, "the prior on %s", ID_TEXT(to));
        else
            buffer_printf(&worst, "%s -> %s", ID_TEXT(from), ID_TEXT(to));
        buffer_printf(&worst, " (%.3g)", fit->done.worst[k].cost);
        any_prior |= from == to;
    }
    char *text =
        string_format("the fit is poor%s: this robot's edges cost %.3g, where their "
                      "noise explains about %.0f; the worst are %s; look for %sfalse loop "
                      "closures, or ids that were used twice",
                      fit->interim ? " so far" : "", fit->done.cost, fit->expected,
                      buffer_text(&worst), any_prior ? "priors in another frame or unit, " : "");
    buffer_free(&worst);
    return text;
}
