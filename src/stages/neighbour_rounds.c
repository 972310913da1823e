/*
 * Neighbour rounds: the paper's methods, and AMM-Chordal. A round needs only the neighbours'
 * shares. Every few rounds the robots report their costs, and they look at the verdict only when
 * the next report is due, so the tree's delay does not slow the rounds.
 */
#include "solver/stopping.h"
#include "stages/progress.h"
#include "wire/bodies.h"

enum {
    REPORT_INTERVAL = 10,
    CHORDAL_ROUNDS_MOST = 500,
};

/* A linear stage ends when its cost changes by less than this between two reports. */
#define CHORDAL_CHANGE 1e-4

struct neighbour_rounds {
    struct amm amm;
    double cost;
    bool reported; /* and the verdict has not been read */
    bool closing;  /* the last round's report is out */

    /* At the root. */
    struct stopping stopping;
    double team_cost, team_rounding;
    bool last;
};

static void pack_rotations(const struct border *border, size_t dim, const double *poses,
                           struct buffer *share)
{
    pack_vector(share, border->shown_count * rotation_size(dim) * sizeof(double));
    for (size_t k = 0; k < border->shown_count; k++)
        put_doubles(share, poses + border->shown[k] * pose_size(dim), rotation_size(dim));
}

static bool read_rotations(const struct border *border, size_t dim, struct reader *share,
                           double *poses)
{
    size_t count = 0;
    struct bytes vector = read_vector(share, rotation_size(dim) * sizeof(double), &count);
    if (!reader_check(share, count == border->remote_count))
        return false;
    for (size_t k = 0; k < count; k++)
        take_doubles(share, &vector, poses + (border->first_remote + k) * pose_size(dim),
                     rotation_size(dim), WIRE_LENGTH_LIMIT);
    return reader_ok(share);
}

static void pack_shares(struct context *context, const double *poses)
{
    const struct view *view = &context->view;
    for (size_t b = 0; b < view->border_count; b++) {
        share_begin(&context->shares[b], 1);
        if (context->stage == STAGE_ROTATIONS)
            pack_rotations(&view->borders[b], view->subgraph.dim, poses, &context->shares[b]);
        else
            border_pack_poses(&view->borders[b], view->subgraph.dim, poses, &context->shares[b]);
    }
}

static bool take_share(struct context *context, void *state, size_t index, struct reader *share)
{
    struct neighbour_rounds *rounds = state;
    const struct border *border = &context->view.borders[index];
    size_t dim = context->view.subgraph.dim;
    if (context->stage == STAGE_ROTATIONS)
        return read_rotations(border, dim, share, rounds->amm.poses);
    return border_read_poses(border, dim, share, rounds->amm.poses);
}

static size_t midpoint_doubles(const struct subgraph *subgraph)
{
    return (subgraph->term_count - subgraph->inner_end) * pose_size(subgraph->dim);
}

static enum next begin(struct context *context, void *state)
{
    struct neighbour_rounds *rounds = state;
    const struct view *view = &context->view;
    amm_init(&rounds->amm, &context->problem, context->orders.method, view->poses);
    copy_doubles(rounds->amm.midpoints, view->midpoints, midpoint_doubles(&view->subgraph));
    pack_shares(context, rounds->amm.poses);
    return NEXT_EXCHANGE;
}

static bool is_last_round(const struct context *context, const struct neighbour_rounds *rounds)
{
    if (context->stage == STAGE_POSES)
        return context->round >= context->orders.last_round;
    return rounds->amm.round >= CHORDAL_ROUNDS_MOST;
}

static bool report_is_due(const struct context *context, const struct neighbour_rounds *rounds)
{
    size_t interval = GREATER(REPORT_INTERVAL, 2 * context->depth);
    return rounds->amm.round % interval == 0 || is_last_round(context, rounds);
}

static void pack_report(struct context *context, const struct neighbour_rounds *rounds)
{
    struct buffer *report = begin_report(context, 3 + PLACEMENT_FIELDS);
    pack_real(report, rounds->cost);
    pack_real(report, rounds->amm.rounding);
    pack_flag(report, rounds->closing);
    placements_pack(context, rounds->amm.poses, report);
}

static bool take_report(struct context *context, void *state, size_t member, struct reader *report)
{
    struct neighbour_rounds *rounds = state;
    if (member == 0)
        rounds->team_cost = rounds->team_rounding = 0;
    rounds->team_cost += read_real(report, WIRE_SUM_LIMIT);
    rounds->team_rounding += fabs(read_real(report, WIRE_SUM_LIMIT));
    rounds->last |= read_flag(report);
    return placements_read(context, member, report);
}

static enum next go_on(struct context *context, struct neighbour_rounds *rounds)
{
    bool reporting = report_is_due(context, rounds);
    if (reporting) {
        rounds->reported = true;
        rounds->closing = is_last_round(context, rounds);
        pack_report(context, rounds);
    }
    if (rounds->closing)
        return NEXT_REPORT;
    amm_step(&rounds->amm);
    progress_count_round(context);
    pack_shares(context, rounds->amm.poses);
    return reporting ? NEXT_REPORT_AND_EXCHANGE : NEXT_EXCHANGE;
}

static enum next exchanged(struct context *context, void *state)
{
    struct neighbour_rounds *rounds = state;
    rounds->cost = amm_observe(&rounds->amm);
    progress_trace(context, rounds->cost, 2 * rounds->amm.credit);
    if (rounds->reported && report_is_due(context, rounds))
        return NEXT_VERDICT;
    return go_on(context, rounds);
}

static enum next take_verdict(struct context *context, void *state, struct reader *verdict)
{
    struct neighbour_rounds *rounds = state;
    struct progress progress;
    if (!progress_read(context, verdict, &progress) || !progress.accepted ||
        (rounds->closing && progress.outcome == OUTCOME_GOING))
        return NEXT_REFUSE;
    rounds->reported = false;
    progress_keep_poses(context, rounds->amm.poses);
    context->outcome = progress.outcome;
    return progress.outcome == OUTCOME_GOING ? go_on(context, rounds) : NEXT_DONE;
}

/* The rounds since the last verdict count too, so a team that is often cut short still gains. */
static void end(struct context *context, void *state)
{
    struct neighbour_rounds *rounds = state;
    struct view *view = &context->view;
    if (context->stage == STAGE_POSES && context->published && rounds->amm.round > 0) {
        progress_keep_poses(context, rounds->amm.poses);
        copy_doubles(view->midpoints, rounds->amm.midpoints, midpoint_doubles(&view->subgraph));
        context->news.midpoints = true;
    }
    amm_free(&rounds->amm);
}

static bool judge(struct context *context, void *state)
{
    struct neighbour_rounds *rounds = state;
    struct root *root = context->root;
    double cost = rounds->team_cost, rounding = rounds->team_rounding;
    double change = fabs(cost - rounds->stopping.latest);
    stopping_record(&rounds->stopping, cost);
    struct progress progress = {
        .cost = cost, .gap = stopping_gap(&rounds->stopping, rounding) / cost, .accepted = true};
    if (context->stage == STAGE_POSES) {
        bool met = stopping_met(&rounds->stopping, root->settings.tolerance, rounding);
        progress.outcome = progress_outcome(root, met, rounds->last, rounds->amm.round);
    } else if (rounds->last || change <= CHORDAL_CHANGE * cost + cost_resolution(cost, rounding)) {
        progress.outcome = OUTCOME_CONVERGED;
    }
    for (size_t m = 0; m < root->member_count; m++) {
        pack_array(&root->members[m].verdict, PROGRESS_FIELDS);
        progress_pack(context, &progress, &root->members[m]);
    }
    return true;
}

const struct stage neighbour_rounds_stage = {.size = sizeof(struct neighbour_rounds),
                                             .begin = begin,
                                             .take_share = take_share,
                                             .exchanged = exchanged,
                                             .take_verdict = take_verdict,
                                             .end = end,
                                             .take_report = take_report,
                                             .judge = judge};
