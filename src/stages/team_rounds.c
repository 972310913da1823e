#include "stages/team_rounds.h"

#include "node/state.h"
#include "solver/couplings.h"
#include "solver/segments.h"
#include "solver/surrogate.h"
#include "stages/progress.h"

/* Unless the root allows fewer, a robot makes whichever of these gives more segments. */
enum {
    SEGMENTS_USUAL = 32,
    POSES_PER_SEGMENT = 4,
};

struct team_state {
    struct team_step team;
    uint32_t *segment; /* of each pose, in the local numbering */
    double *centres, *motions;
    size_t own_segments, first_reported;
    struct foreign *foreign;
    size_t foreign_count;
    bool opened, refactored;
    double accepted_cost;
    struct team_root root;
};

static void share_opening(struct node *node, const struct team_state *state,
                          const struct border *border)
{
    size_t dim = node->view.subgraph.dim;
    bool *listed = NEW(bool, state->own_segments);
    struct buffer *share = node_begin_body(node, BODY_SHARE, 3), centres = {0};
    border_pack_poses(border, dim, node->view.poses, share);
    pack_vector(share, border->shown_count * sizeof(uint32_t));
    for (size_t k = 0; k < border->shown_count; k++) {
        uint32_t segment = state->segment[border->shown[k]];
        put_u32(share, segment);
        if (!listed[segment] && node->rounds.problem.model == MODEL_POSE)
            put_doubles(&centres, state->centres + segment * dim, dim);
        listed[segment] = true;
    }
    pack_bytes(share, bytes_of(&centres));
    rounds_send_share(node, border);
    buffer_free(&centres);
    free(listed);
}

static void begin(struct node *node, void *opaque)
{
    struct team_state *state = opaque;
    struct program *program = &node->program;
    const struct view *view = &node->view;
    const struct subgraph *subgraph = &view->subgraph;
    if (!program->segment) {
        size_t wanted = GREATER(subgraph->own / POSES_PER_SEGMENT, SEGMENTS_USUAL);
        program->segment = NEW(uint32_t, subgraph->own);
        program->segment_count = segments_group(
            subgraph, view->poses, LESSER(wanted, program->segments), program->segment);
    }
    size_t own = state->own_segments = state->first_reported = program->segment_count;
    size_t ghosts = subgraph->total - subgraph->own;
    state->segment = NEW(uint32_t, subgraph->total);
    memcpy(state->segment, program->segment, subgraph->own * sizeof *state->segment);
    state->centres = NEW(double, ((own + ghosts) * subgraph->dim));
    state->foreign = NEW(struct foreign, ghosts);
    segments_centres(subgraph, view->poses, state->segment, own, state->centres);
    team_step_init(&state->team, &node->rounds.problem, view->poses);

    for (size_t b = 0; b < view->border_count; b++)
        share_opening(node, state, &view->borders[b]);
    rounds_await_shares(node);
}

/* Gives the ghosts' segments local numbers, in order of first appearance. */
static bool take_opening(struct node *node, struct team_state *state, const struct border *border,
                         struct reader *share)
{
    size_t dim = node->view.subgraph.dim, before = state->foreign_count;
    bool centred = node->rounds.problem.model == MODEL_POSE;
    uint32_t *segment = state->segment + border->first_ghost, robot = border->peer->link.robot;
    border_read_poses(border, dim, share, state->team.poses);
    read_u32s(share, segment, border->ghost_count, NONE);
    struct idmap numbers = {0};
    for (size_t k = 0; k < border->ghost_count && reader_ok(share); k++) {
        uint32_t theirs = segment[k], next = (uint32_t)(state->own_segments + state->foreign_count);
        segment[k] = idmap_claim(&numbers, theirs, next);
        if (segment[k] == next)
            state->foreign[state->foreign_count++] = (struct foreign){robot, theirs};
    }
    read_reals(share, state->centres + (state->own_segments + before) * dim,
               centred ? (state->foreign_count - before) * dim : 0, WIRE_LENGTH_LIMIT);
    if (robot < node->endpoint.robot)
        state->first_reported = state->own_segments + state->foreign_count;
    idmap_free(&numbers);
    return reader_ok(share);
}

static bool take_share(struct node *node, void *opaque, size_t index, struct reader *share)
{
    struct team_state *state = opaque;
    const struct border *border = &node->view.borders[index];
    size_t freedoms = node->rounds.problem.freedoms;
    if (!state->opened)
        return take_opening(node, state, border, share);
    return read_reals(share, state->team.step + border->first_ghost * freedoms,
                      border->ghost_count * freedoms, WIRE_LENGTH_LIMIT);
}

static void pack_layout(const struct team_state *state, struct buffer *report)
{
    const struct problem *problem = state->team.problem;
    pack_count(report, state->own_segments);
    pack_doubles(report, state->centres,
                 problem->model == MODEL_POSE ? state->own_segments * problem->subgraph->dim : 0);
    pack_vector(report, state->foreign_count * sizeof(struct foreign));
    for (size_t k = 0; k < state->foreign_count; k++) {
        put_u32(report, state->foreign[k].robot);
        put_u32(report, state->foreign[k].segment);
    }
    pack_vector(report, state->team.pair_count * sizeof(struct index_pair));
    for (size_t k = 0; k < state->team.pair_count; k++) {
        put_u32(report, state->team.pairs[k].row);
        put_u32(report, state->team.pairs[k].column);
    }
}

static void exchanged(struct node *node, void *opaque)
{
    struct team_state *state = opaque;
    struct team_step *team = &state->team;
    const struct problem *problem = team->problem;
    size_t unknowns = state->own_segments * problem->freedoms;
    bool opening = !state->opened;
    if (opening) {
        struct groups segments = {state->own_segments + state->foreign_count, state->segment,
                                  state->centres, NULL};
        team_step_open(team, segments, state->own_segments, state->first_reported);
        state->motions = NEW(double, unknowns + state->foreign_count * problem->freedoms);
        state->opened = state->refactored = true;
    } else {
        team_step_probe(team);
    }
    struct buffer *report = tree_report(&node->rounds.tree);
    pack_array(report, PLACEMENT_FIELDS + (opening ? 8 : 4));
    publish_pack_placements(node, team->poses, report);
    pack_doubles(report, team->sums, SUM_COUNT);
    void (*pack)(struct buffer *, const double *, size_t) =
        problem->model == MODEL_ROTATION ? pack_doubles : pack_compact;
    pack(report, team->coarse_gradient, unknowns);
    pack(report, team->coarse_response, opening ? 0 : unknowns);
    pack(report, team->couplings,
         state->refactored ? team->pair_count * coupling_size(problem) : 0);
    if (opening)
        pack_layout(state, report);
    node->rounds.awaiting_verdict = true;
}

/* The robot goes on with the rounded step too, so that its ghosts elsewhere stay true to it. */
static void share_step(struct node *node, struct team_step *team)
{
    const struct view *view = &node->view;
    size_t freedoms = team->problem->freedoms, width = step_width(team->problem);
    round_reals(team->step, view->subgraph.own * freedoms, width);
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        struct buffer *share = node_begin_body(node, BODY_SHARE, 1);
        pack_vector(share, border->shown_count * freedoms * width);
        for (size_t k = 0; k < border->shown_count; k++)
            put_reals(share, team->step + border->shown[k] * freedoms, freedoms, width);
        rounds_send_share(node, border);
    }
    rounds_await_shares(node);
}

static bool take_verdict(struct node *node, void *opaque, struct reader *verdict)
{
    struct team_state *state = opaque;
    struct team_step *team = &state->team;
    const struct problem *problem = team->problem;
    size_t segments = state->own_segments + state->foreign_count;
    struct progress progress;
    struct team_order order = {0};
    publish_read_progress(node, verdict, &progress, &order.accept);
    order.refactor = read_flag(verdict);
    order.alpha = read_real(verdict, COEFFICIENT_LIMIT);
    order.beta = read_real(verdict, COEFFICIENT_LIMIT);
    if (!read_reals(verdict, state->motions, segments * problem->freedoms, WIRE_LENGTH_LIMIT))
        return false;

    if (order.accept) {
        state->accepted_cost = team->sums[SUM_COST];
        team_step_accept(team);
        publish_poses(node, team->accepted);
    }
    if (rounds_are_final(node))
        node_trace(node, state->accepted_cost, 0);
    if (problem->model != MODEL_POSE || progress.outcome == OUTCOME_GOING)
        team_step_follow(team, &order, state->motions);
    if (!rounds_are_final(node) || progress.outcome == OUTCOME_GOING)
        rounds_count(node);
    if (progress.outcome == OUTCOME_GOING) {
        team_step_propose(team, state->refactored = order.refactor);
        share_step(node, team);
        return true;
    }
    /* A linear stage's last move needs no check, so its result is the moved poses. */
    copy_doubles(node->view.poses, problem->model == MODEL_POSE ? team->accepted : team->poses,
                 problem->subgraph->own * pose_size(problem->subgraph->dim));
    node->rounds.outcome = progress.outcome;
    return true;
}

static void end(struct node *node, void *opaque)
{
    struct team_state *state = opaque;
    struct team_step *team = &state->team;
    const struct subgraph *subgraph = &node->view.subgraph;
    if (rounds_are_final(node) && node->program.published && state->opened) {
        double *midpoints =
            NEW(double, ((subgraph->shared_end - subgraph->inner_end) * pose_size(subgraph->dim)));
        surrogate_midpoints(subgraph, team->accepted, midpoints);
        view_store_midpoints(node, midpoints);
        free(midpoints);
    }
    team_step_free(team);
    team_root_free(&state->root);
    free(state->segment);
    free(state->centres);
    free(state->motions);
    free(state->foreign);
}

static bool take_report(struct node *node, void *state, size_t member, struct reader *report)
{
    return team_root_take_report(node, &((struct team_state *)state)->root, member, report);
}

static bool judge(struct node *node, void *state)
{
    return team_root_judge(node, &((struct team_state *)state)->root);
}

const struct stage team_stage = {.size = sizeof(struct team_state),
                                 .begin = begin,
                                 .take_share = take_share,
                                 .exchanged = exchanged,
                                 .take_verdict = take_verdict,
                                 .end = end,
                                 .take_report = take_report,
                                 .judge = judge};
