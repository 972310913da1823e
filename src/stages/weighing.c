/*
 * Looks at how the loop closures fit the poses at hand, between the stages that solve. It decides
 * whether new closures call for a fresh start, and in a robust team it sets their weights. Both
 * ends of a shared edge compute its weight from the very same numbers.
 */
#include "solver/robust.h"
#include "stages/stage.h"
#include "wire/bodies.h"

/* |R - R'|^2 of a 60 degree turn. Past it, going on could wind a loop the wrong way. */
#define MISFIT_ROTATION 2.0

/* The cost at which an edge with a position alone calls for a fresh start likewise. */
#define MISFIT_POSITION 1e3

/* Maps that were corrected apart differ a little, so closures up to 100 thresholds off may pull. */
#define WARM_MU 0.01

/* Closures on the very threshold could be taken and dropped in turn for ever. */
enum { REWEIGHINGS_MOST = 30 };

/* The stages that a verdict can order, by their number on the wire. */
static const enum stage_name orderable[] = {STAGE_ROTATIONS, STAGE_TRIAL, STAGE_POSES, STAGE_NONE};

struct fit {
    uint64_t misfits;   /* new edges that do not fit */
    uint64_t undecided; /* weights between 0 and 1 */
    uint64_t changes;   /* weights that the final rule would change */
    double worst;       /* residual of a closure */
};

struct weighing {
    double *poses;                /* as the neighbours see them */
    double *residuals;            /* of each term; 0 for a trusted one */
    double scales[TWIST_MAX + 1]; /* by freedoms: from a chi-squared to a residual */
    struct fit team;              /* at the root */
};

static enum next begin(struct context *context, void *state)
{
    struct weighing *weighing = state;
    const struct view *view = &context->view;
    size_t dim = view->subgraph.dim, size = pose_size(dim);
    weighing->poses = NEW(double, (view->subgraph.total * size));
    weighing->residuals = NEW(double, view->subgraph.term_count);
    for (size_t freedoms = 1; context->orders.probability > 0 && freedoms <= twist_size(dim);
         freedoms++)
        weighing->scales[freedoms] =
            context->orders.threshold / robust_quantile(freedoms, context->orders.probability);
    for (size_t i = 0; i < view->subgraph.own; i++) {
        double coordinates[COORDINATES_MAX];
        pose_to_coordinates(dim, view->poses + i * size, coordinates);
        pose_from_coordinates(dim, coordinates, weighing->poses + i * size);
    }
    for (size_t b = 0; b < view->border_count; b++) {
        share_begin(&context->shares[b], 1);
        border_pack_poses(&view->borders[b], dim, view->poses, &context->shares[b]);
    }
    return NEXT_EXCHANGE;
}

static bool take_share(struct context *context, void *state, size_t border, struct reader *share)
{
    struct weighing *weighing = state;
    const struct view *view = &context->view;
    return border_read_poses(&view->borders[border], view->subgraph.dim, share, weighing->poses);
}

/* Whether going on from these poses could end in the wrong minimum. */
static bool is_far_off(const struct view *view, size_t e, const double *found)
{
    const struct subgraph *subgraph = &view->subgraph;
    const struct source *source = &view->sources[e];
    const double *measured = subgraph_measured(subgraph, e);
    if (subgraph_kind(subgraph, e) == EDGE_DIRECTION_PRIOR)
        return false;
    if (source->kappa > 0)
        return pose_distance(subgraph->dim, found, measured, 1, 0) > MISFIT_ROTATION;
    return pose_distance(subgraph->dim, found, measured, 0, source->tau) > MISFIT_POSITION;
}

/*
 * The chordal cost weighs all axes alike, so its optimum does not fit a true edge as closely as its
 * surest axis asks. This is the chi-squared of the two weights that the poses were solved with.
 */
static double isotropic_residual(const struct weighing *weighing, size_t dim,
                                 const struct source *source, const double *found,
                                 const double *measured)
{
    size_t freedoms = (source->tau > 0 ? dim : 0) + (source->kappa > 0 ? twist_size(dim) - dim : 0);
    /* In 2D the chordal cost counts an angle twice. */
    double kappa = dim == 2 ? source->kappa / 2 : source->kappa;
    return weighing->scales[freedoms] * pose_distance(dim, found, measured, kappa, source->tau);
}

static void measure_term(const struct context *context, struct weighing *weighing, size_t e,
                         struct fit *fit)
{
    const struct subgraph *subgraph = &context->view.subgraph;
    const struct source *source = &context->view.sources[e];
    const struct term *term = &subgraph->terms[e];
    size_t dim = subgraph->dim, size = pose_size(dim);
    const double *measured = subgraph_measured(subgraph, e);
    const double *from = weighing->poses + term->i * size, *to = weighing->poses + term->j * size;
    double found[POSE_MAX], threshold = context->orders.threshold;
    if (source->kappa == 0 && source->tau == 0)
        return;
    if (term_is_prior(term))
        copy_doubles(found, to, size);
    else
        pose_between(dim, from, to, found);
    if (!context->orders.robust || source->trust == TRUST_WHOLLY) {
        fit->misfits += !source->seen && is_far_off(&context->view, e, found);
        return;
    }
    /* With release 1.0.0 in the team, both ends have only an edge's two weights to go by. */
    double residual = pose_distance(dim, found, measured, source->kappa, source->tau);
    if (subgraph->measurements) {
        const struct measurement *measurement = &subgraph->measurements[e];
        residual = weighing->scales[measurement->freedoms] *
                   measurement_chi2(dim, measurement, measured, from, to);
        if (!subgraph->full)
            residual = fmin(residual, isotropic_residual(weighing, dim, source, found, measured));
    }
    weighing->residuals[e] = residual;
    fit->worst = fmax(fit->worst, residual);
    fit->misfits += !source->seen && residual > threshold;
    fit->undecided += source->weight > 0 && source->weight < 1;
    fit->changes += source->weight != robust_weight(residual, threshold, 0);
}

static enum next exchanged(struct context *context, void *state)
{
    struct fit fit = {0};
    for (size_t e = 0; e < context->view.subgraph.shared_end; e++)
        measure_term(context, state, e, &fit);
    struct buffer *report = begin_report(context, 4);
    pack_count(report, fit.misfits);
    pack_count(report, fit.undecided);
    pack_count(report, fit.changes);
    pack_real(report, fit.worst);
    return NEXT_REPORT;
}

static bool take_report(struct context *context, void *state, size_t member, struct reader *report)
{
    struct fit *team = &((struct weighing *)state)->team;
    (void)context, (void)member;
    team->misfits += read_count(report, UINT32_MAX);
    team->undecided += read_count(report, UINT32_MAX);
    team->changes += read_count(report, UINT32_MAX);
    team->worst = fmax(team->worst, read_real(report, WIRE_SUM_LIMIT));
    return reader_ok(report);
}

static enum stage_name choose_next(const struct context *context, const struct fit *fit, double *mu)
{
    if (context->published)
        return fit->changes && context->reweighings < REWEIGHINGS_MOST ? STAGE_POSES : STAGE_NONE;
    if (context->previous == STAGE_TRIAL)
        *mu = fit->undecided ? robust_next_mu(context->mu, context->root->trial_gain) : 0;
    else if (context->started || (fit->misfits && context->root->settings.from_vertices))
        *mu = robust_first_mu(fit->worst, context->orders.threshold);
    else if (context->root->warm)
        *mu = WARM_MU;
    else if (fit->misfits)
        return STAGE_ROTATIONS;
    return *mu > 0 ? STAGE_TRIAL : STAGE_POSES;
}

static bool judge(struct context *context, void *state)
{
    double mu = 0;
    enum stage_name next = choose_next(context, &((struct weighing *)state)->team, &mu);
    size_t number = 0;
    while (orderable[number] != next)
        number++;
    for (size_t m = 0; m < context->root->member_count; m++) {
        struct buffer *verdict = &context->root->members[m].verdict;
        pack_array(verdict, 2);
        pack_count(verdict, number);
        pack_real(verdict, mu);
    }
    return true;
}

static enum next take_verdict(struct context *context, void *state, struct reader *verdict)
{
    const struct weighing *weighing = state;
    enum stage_name next = orderable[read_count(verdict, COUNT_OF(orderable) - 1)];
    double mu = read_real(verdict, WIRE_LENGTH_LIMIT);
    if (!reader_check(verdict, mu >= 0 && (next != STAGE_NONE || context->published)))
        return NEXT_REFUSE;
    context->ordered = next;
    context->mu = mu;
    context->reweighings += context->published;
    for (size_t e = 0;
         context->orders.robust && next != STAGE_NONE && e < context->view.subgraph.shared_end; e++)
        view_set_weight(&context->view, e,
                        robust_weight(weighing->residuals[e], context->orders.threshold, mu));
    context->start_rounds++;
    return NEXT_DONE;
}

static void end(struct context *context, void *state)
{
    struct weighing *weighing = state;
    (void)context;
    free(weighing->poses);
    free(weighing->residuals);
}

const struct stage weighing_stage = {.size = sizeof(struct weighing),
                                     .relayed = true,
                                     .begin = begin,
                                     .take_share = take_share,
                                     .exchanged = exchanged,
                                     .take_verdict = take_verdict,
                                     .end = end,
                                     .take_report = take_report,
                                     .judge = judge};
