/*
 * Neighbour rounds: the paper's methods, and AMM-Chordal. A round needs only the neighbours'
 * shares. Every few rounds the robots report their costs, and they look at the verdict only when
 * the next report is due, so the tree's delay does not slow the rounds.
 */
#include "node/state.h"
#include "solver/stopping.h"
#include "stages/progress.h"

enum {
    CHECK_INTERVAL = 10,
    CHORDAL_ROUNDS_MOST = 500,
};

/* A linear stage ends when its cost changes by less than this between two reports. */
#define CHORDAL_CHANGE 1e-4

struct amm_state {
    struct amm amm;
    double cost;
    bool reported; /* and the verdict has not been read */
    bool closing;  /* the last round's report is out */

    /* At the root. */
    struct stopping stopping;
    double team_cost, team_rounding;
    bool last;
};

static void share(struct node *node, const struct amm_state *state)
{
    const struct view *view = &node->view;
    size_t dim = view->subgraph.dim;
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        struct buffer *body = node_begin_body(node, BODY_SHARE, 1);
        if (node->rounds.problem.model == MODEL_ROTATION) {
            pack_vector(body, border->shown_count * rotation_size(dim) * sizeof(double));
            for (size_t k = 0; k < border->shown_count; k++)
                put_doubles(body, state->amm.poses + border->shown[k] * pose_size(dim),
                            rotation_size(dim));
        } else {
            border_pack_poses(border, dim, state->amm.poses, body);
        }
        rounds_send_share(node, border);
    }
    rounds_await_shares(node);
}

static void begin(struct node *node, void *opaque)
{
    struct amm_state *state = opaque;
    amm_init(&state->amm, &node->rounds.problem, node->program.method, node->view.poses);
    view_load_midpoints(node, state->amm.midpoints);
    share(node, state);
}

static bool take_share(struct node *node, void *opaque, size_t index, struct reader *reader)
{
    struct amm_state *state = opaque;
    const struct border *border = &node->view.borders[index];
    size_t dim = node->view.subgraph.dim, count = 0;
    if (node->rounds.problem.model != MODEL_ROTATION)
        return border_read_poses(border, dim, reader, state->amm.poses);
    struct bytes vector = read_vector(reader, rotation_size(dim) * sizeof(double), &count);
    for (size_t k = 0; reader_check(reader, count == border->ghost_count) && k < count; k++)
        take_doubles(reader, &vector, state->amm.poses + (border->first_ghost + k) * pose_size(dim),
                     rotation_size(dim), WIRE_LENGTH_LIMIT);
    return reader_ok(reader);
}

static bool is_last_round(const struct node *node, const struct amm_state *state)
{
    return rounds_are_final(node) ? node->round >= node->program.last_round
                                  : state->amm.round >= CHORDAL_ROUNDS_MOST;
}

static bool report_is_due(const struct node *node, const struct amm_state *state)
{
    size_t interval = GREATER(CHECK_INTERVAL, 2 * node->rounds.tree.depth);
    return state->amm.round % interval == 0 || is_last_round(node, state);
}

static void go_on(struct node *node, struct amm_state *state)
{
    if (report_is_due(node, state)) {
        struct buffer *report = tree_report(&node->rounds.tree);
        state->reported = true;
        state->closing = is_last_round(node, state);
        pack_array(report, 3 + PLACEMENT_FIELDS);
        pack_real(report, state->cost);
        pack_real(report, state->amm.rounding);
        pack_flag(report, state->closing);
        publish_pack_placements(node, state->amm.poses, report);
    }
    if (state->closing) {
        node->rounds.awaiting_verdict = true;
        return;
    }
    amm_step(&state->amm);
    rounds_count(node);
    share(node, state);
}

static void exchanged(struct node *node, void *opaque)
{
    struct amm_state *state = opaque;
    state->cost = amm_observe(&state->amm);
    if (rounds_are_final(node))
        node_trace(node, state->cost, 2 * state->amm.credit);
    if (state->reported && report_is_due(node, state))
        node->rounds.awaiting_verdict = true;
    else
        go_on(node, state);
}

static bool take_verdict(struct node *node, void *opaque, struct reader *verdict)
{
    struct amm_state *state = opaque;
    const struct subgraph *subgraph = &node->view.subgraph;
    struct progress progress;
    bool accepted = false;
    if (!publish_read_progress(node, verdict, &progress, &accepted) || !accepted ||
        (state->closing && progress.outcome == OUTCOME_GOING))
        return false;
    state->reported = false;
    publish_poses(node, state->amm.poses);
    if (progress.outcome == OUTCOME_GOING) {
        go_on(node, state);
    } else {
        copy_doubles(node->view.poses, state->amm.poses, subgraph->own * pose_size(subgraph->dim));
        node->rounds.outcome = progress.outcome;
    }
    return true;
}

static void end(struct node *node, void *opaque)
{
    struct amm_state *state = opaque;
    if (rounds_are_final(node) && node->program.published) {
        publish_poses(node, state->amm.poses);
        view_store_midpoints(node, state->amm.midpoints);
    }
    amm_free(&state->amm);
}

static bool take_report(struct node *node, void *opaque, size_t member, struct reader *report)
{
    struct amm_state *state = opaque;
    if (!member)
        state->team_cost = state->team_rounding = 0;
    state->team_cost += read_real(report, WIRE_SUM_LIMIT);
    state->team_rounding += fabs(read_real(report, WIRE_SUM_LIMIT));
    state->last |= read_flag(report);
    return publish_take_placements(node, member, report);
}

static bool judge(struct node *node, void *opaque)
{
    struct amm_state *state = opaque;
    const struct settings *settings = &node->endpoint.settings;
    double cost = state->team_cost, change = fabs(cost - state->stopping.latest);
    stopping_record(&state->stopping, cost);
    bool met = rounds_are_final(node)
                   ? stopping_met(&state->stopping, settings->tolerance, state->team_rounding)
                   : change <= CHORDAL_CHANGE * cost + cost_resolution(cost, state->team_rounding);
    struct progress progress = {OUTCOME_GOING, cost,
                                stopping_gap(&state->stopping, state->team_rounding) / cost};
    if (rounds_are_final(node))
        progress.outcome = publish_outcome(node, met, state->last, state->amm.round);
    else if (met || state->last)
        progress.outcome = OUTCOME_CONVERGED;
    for (size_t m = 0; m < node->rounds.tree.member_count; m++) {
        pack_array(&node->rounds.tree.members[m].verdict, PROGRESS_FIELDS);
        publish_pack_progress(node, m, &progress, true);
    }
    return true;
}

const struct stage amm_stage = {.size = sizeof(struct amm_state),
                                .begin = begin,
                                .take_share = take_share,
                                .exchanged = exchanged,
                                .take_verdict = take_verdict,
                                .end = end,
                                .take_report = take_report,
                                .judge = judge};
