#include "stages/sequence.h"

#include "solver/blocks.h"
#include "solver/chordal.h"
#include "stages/grounding.h"

#include <assert.h>

/*
 * The weights of a robust start. So weak a closure leaves it to the odometry, and only says where
 * the pieces lie on average.
 */
static const double start_weights[] = {
    [TRUST_NOT] = 1e-4, [TRUST_LAST] = 1e-7, [TRUST_AT_START] = 0.1, [TRUST_WHOLLY] = 1};

/* From halfway between two rivals that no loop tells apart, the weighing would drop them both. */
#define OUTRANKED_WEIGHT 0.5

/* A team's rounds cost trips over the network, so it spends this much on factors to save some. */
#define TEAM_SPARE_FLOPS 2e8

const char *const stage_names[] = {"survey",       "weighing", "rotations", "affine",
                                   "translations", "trial",    "poses",     "none"};

static enum stage_name first_of_start(const struct orders *orders)
{
    return orders->affine ? STAGE_AFFINE : STAGE_ROTATIONS;
}

enum stage_name sequence_next(const struct context *context)
{
    const struct orders *orders = &context->orders;
    switch (context->stage) {
    case STAGE_SURVEY:
        if (orders->fresh)
            return first_of_start(orders);
        return orders->weigh ? STAGE_WEIGHING : STAGE_POSES;
    case STAGE_WEIGHING:
        return context->ordered == STAGE_ROTATIONS ? first_of_start(orders) : context->ordered;
    case STAGE_ROTATIONS:
    case STAGE_AFFINE:
        return STAGE_TRANSLATIONS;
    case STAGE_TRANSLATIONS:
        return orders->robust ? STAGE_WEIGHING : STAGE_POSES;
    case STAGE_TRIAL:
        return STAGE_WEIGHING;
    case STAGE_POSES:
        return orders->robust && context->outcome == OUTCOME_CONVERGED ? STAGE_WEIGHING
                                                                       : STAGE_NONE;
    case STAGE_NONE:
        break;
    }
    return STAGE_NONE;
}

static void stop_holding(struct context *context)
{
    context->orders.holding = false;
    view_release_held(&context->view);
}

static void follow_orders(struct context *context)
{
    struct view *view = &context->view;
    if (!context->orders.holding)
        stop_holding(context);
    for (size_t e = 0; context->orders.robust && e < view->subgraph.term_count; e++)
        if (view->sources[e].rejected)
            view_set_weight(view, e, 0);
}

/* Blocks and segments follow the weights. The paper's methods keep one block, as in its tables. */
static void update_blocks(struct context *context)
{
    if (!context->view.reweighted)
        return;
    context->view.reweighted = false;
    double spare = context->team_size > 1 ? TEAM_SPARE_FLOPS / (double)context->team_size : 0;
    if (context->orders.method == METHOD_TEAM)
        blocks_cut(&context->view.subgraph, spare);
    else
        blocks_keep_whole(&context->view.subgraph);
    free(context->segment);
    context->segment = NULL;
}

/* Each piece begins from its estimate if it has one, and else from its own chordal solution. */
static void prepare_start(struct context *context)
{
    struct view *view = &context->view;
    struct subgraph *subgraph = &view->subgraph;
    size_t size = pose_size(subgraph->dim);
    context->started = true;
    stop_holding(context);
    for (size_t e = 0; context->orders.robust && e < subgraph->term_count; e++) {
        const struct source *source = &view->sources[e];
        view_set_weight(view, e,
                        start_weights[source->trust] * (source->outranked ? OUTRANKED_WEIGHT : 1));
    }
    /* The kept factors were made for the poses that the start is about to replace. */
    blocks_free(&subgraph->blocks);
    view->reweighted = true;
    update_blocks(context);

    bool all_estimated = true;
    for (size_t p = 0; p < subgraph->piece_count; p++)
        all_estimated &= view->pieces[p].frame != 0;
    if (all_estimated)
        return;
    double *own = NEW(double, (subgraph->own * size));
    chordal_solve(subgraph, own);
    for (size_t i = 0; i < subgraph->own; i++)
        if (!view->pieces[subgraph->piece[i]].frame)
            copy_doubles(view->poses + i * size, own + i * size, size);
    free(own);
}

static bool uses_team_step(const struct context *context)
{
    if (context->stage == STAGE_POSES)
        return context->orders.method == METHOD_TEAM && !context->orders.holding;
    return context->stage == STAGE_TRIAL || context->orders.start == START_FAST;
}

static const struct stage *prepare_rounds(struct context *context)
{
    struct view *view = &context->view;
    enum model model = MODEL_POSE;
    if (context->stage == STAGE_ROTATIONS || context->stage == STAGE_AFFINE) {
        model = context->stage == STAGE_AFFINE ? MODEL_AFFINE : MODEL_ROTATION;
        prepare_start(context);
    } else if (context->stage == STAGE_TRANSLATIONS) {
        model = MODEL_TRANSLATION;
        /* The affine stage has coarser segments than the others. */
        view->reweighted |= context->previous == STAGE_AFFINE;
        chordal_project(view->subgraph.dim, view->subgraph.own, view->poses);
        chordal_translations(&view->subgraph, view->poses);
    } else if (context->stage == STAGE_TRIAL) {
        stop_holding(context);
    }
    update_blocks(context);
    problem_init(&context->problem, &view->subgraph, model);
    grounding_pin_anchors(context);
    return uses_team_step(context) ? &team_rounds_stage : &neighbour_rounds_stage;
}

const struct stage *sequence_prepare(struct context *context)
{
    assert(context->stage != STAGE_NONE);
    if (context->stage == STAGE_SURVEY)
        return &survey_stage;
    if (context->previous == STAGE_SURVEY)
        follow_orders(context);
    return context->stage == STAGE_WEIGHING ? &weighing_stage : prepare_rounds(context);
}
