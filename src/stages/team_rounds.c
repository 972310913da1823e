/*
 * Rounds with the team step, as every robot runs them. The opening exchange tells the neighbours
 * of the poses and their segments. After that only steps cross the links.
 */
#include "solver/couplings.h"
#include "solver/segments.h"
#include "solver/surrogate.h"
#include "stages/progress.h"
#include "stages/team_rounds_root.h"
#include "wire/bodies.h"

/* Unless the root allows fewer, a robot makes whichever of these gives more segments. */
enum {
    SEGMENTS_USUAL = 32,
    POSES_PER_SEGMENT = 4,
};

/* In the affine stage the root has no levels to go by, and factors its matrix whole. */
enum { AFFINE_SEGMENTS_MOST = 4000 };

/* The robot numbers its own segments first, and then the foreign ones of its remote poses. */
struct team_rounds {
    struct team_step step;
    uint32_t *segment; /* of each pose */
    double *centres, *motions;
    size_t own_segments;
    struct foreign *foreign;
    size_t foreign_count;
    size_t first_reported; /* the first segment of a higher robot */
    bool opened, refactored;
    double accepted_cost;
    struct team_rounds_root root;
};

static void pack_opening(const struct context *context, const struct team_rounds *rounds,
                         const struct border *border, struct buffer *share)
{
    size_t dim = context->view.subgraph.dim;
    bool *listed = NEW(bool, rounds->own_segments);
    struct buffer centres = {0};
    share_begin(share, 3);
    border_pack_poses(border, dim, context->view.poses, share);
    pack_vector(share, border->shown_count * sizeof(uint32_t));
    for (size_t k = 0; k < border->shown_count; k++) {
        uint32_t segment = rounds->segment[border->shown[k]];
        put_u32(share, segment);
        if (!listed[segment] && problem_has_centres(&context->problem))
            put_doubles(&centres, rounds->centres + segment * dim, dim);
        listed[segment] = true;
    }
    pack_bytes(share, bytes_of(&centres));
    buffer_free(&centres);
    free(listed);
}

/* Numbers the neighbour's segments in order of first appearance, as its centres are. */
static bool read_opening(const struct context *context, struct team_rounds *rounds,
                         const struct border *border, struct reader *share)
{
    size_t dim = context->view.subgraph.dim;
    uint32_t first = (uint32_t)(rounds->own_segments + rounds->foreign_count), next = first;
    uint32_t *segment = rounds->segment + border->first_remote;
    border_read_poses(border, dim, share, rounds->step.poses);
    if (!read_u32s(share, segment, border->remote_count, NONE))
        return false;
    struct idmap numbers = {0};
    for (size_t k = 0; k < border->remote_count; k++) {
        uint32_t theirs = segment[k];
        segment[k] = idmap_claim(&numbers, theirs, next);
        if (segment[k] == next) {
            rounds->foreign[rounds->foreign_count++] = (struct foreign){border->robot, theirs};
            next++;
        }
    }
    idmap_free(&numbers);
    if (border->robot < context->robot)
        rounds->first_reported = next;
    size_t centres = problem_has_centres(&context->problem) ? next - first : 0;
    return read_reals(share, rounds->centres + first * dim, centres * dim, WIRE_LENGTH_LIMIT);
}

/* The robot goes on with the rounded step too, so that the copies of its poses stay true to it. */
static void pack_steps(struct context *context, struct team_step *step)
{
    const struct view *view = &context->view;
    size_t freedoms = context->problem.freedoms, width = step_width(&context->problem);
    round_reals(step->step, view->subgraph.own * freedoms, width);
    for (size_t b = 0; b < view->border_count; b++) {
        const struct border *border = &view->borders[b];
        struct buffer *share = &context->shares[b];
        share_begin(share, 1);
        pack_vector(share, border->shown_count * freedoms * width);
        for (size_t k = 0; k < border->shown_count; k++)
            put_reals(share, step->step + border->shown[k] * freedoms, freedoms, width);
    }
}

static bool take_share(struct context *context, void *state, size_t index, struct reader *share)
{
    struct team_rounds *rounds = state;
    const struct border *border = &context->view.borders[index];
    size_t freedoms = context->problem.freedoms;
    if (!rounds->opened)
        return read_opening(context, rounds, border, share);
    return read_reals(share, rounds->step.step + border->first_remote * freedoms,
                      border->remote_count * freedoms, WIRE_LENGTH_LIMIT);
}

static void choose_segments(struct context *context)
{
    const struct subgraph *subgraph = &context->view.subgraph;
    size_t wanted = GREATER(subgraph->own / POSES_PER_SEGMENT, SEGMENTS_USUAL);
    if (context->stage == STAGE_AFFINE)
        wanted = LESSER(wanted, AFFINE_SEGMENTS_MOST / context->team_size + 1);
    context->segment = NEW(uint32_t, subgraph->own);
    context->segment_count = segments_group(
        subgraph, context->view.poses, LESSER(wanted, context->orders.segments), context->segment);
}

static enum next begin(struct context *context, void *state)
{
    struct team_rounds *rounds = state;
    const struct view *view = &context->view;
    const struct subgraph *subgraph = &view->subgraph;
    size_t remote = subgraph->total - subgraph->own;
    if (!context->segment)
        choose_segments(context);
    rounds->own_segments = rounds->first_reported = context->segment_count;
    rounds->segment = NEW(uint32_t, subgraph->total);
    memcpy(rounds->segment, context->segment, subgraph->own * sizeof *rounds->segment);
    rounds->centres = NEW(double, ((rounds->own_segments + remote) * subgraph->dim));
    rounds->foreign = NEW(struct foreign, remote);
    segments_centres(subgraph, view->poses, rounds->segment, rounds->own_segments, rounds->centres);
    team_step_init(&rounds->step, &context->problem, view->poses);
    for (size_t b = 0; b < view->border_count; b++)
        pack_opening(context, rounds, &view->borders[b], &context->shares[b]);
    return NEXT_EXCHANGE;
}

static void pack_layout(const struct team_rounds *rounds, struct buffer *report)
{
    const struct problem *problem = rounds->step.problem;
    size_t centres = problem_has_centres(problem) ? rounds->own_segments : 0;
    pack_count(report, rounds->own_segments);
    pack_doubles(report, rounds->centres, centres * problem->subgraph->dim);
    pack_vector(report, rounds->foreign_count * 2 * sizeof(uint32_t));
    for (size_t k = 0; k < rounds->foreign_count; k++) {
        put_u32(report, rounds->foreign[k].robot);
        put_u32(report, rounds->foreign[k].segment);
    }
    pack_vector(report, rounds->step.pair_count * 2 * sizeof(uint32_t));
    for (size_t k = 0; k < rounds->step.pair_count; k++) {
        put_u32(report, rounds->step.pairs[k].row);
        put_u32(report, rounds->step.pairs[k].column);
    }
}

static void pack_report(struct context *context, const struct team_rounds *rounds, bool first)
{
    const struct team_step *step = &rounds->step;
    const struct problem *problem = step->problem;
    size_t unknowns = rounds->own_segments * problem->freedoms;
    size_t couplings = rounds->refactored ? step->pair_count * coupling_size(problem) : 0;
    /* Rounded to floats, a singular information matrix would have negative eigenvalues. */
    void (*pack)(struct buffer *, const double *, size_t) =
        problem_is_relaxed(problem) || problem_is_full(problem) ? pack_doubles : pack_compact;
    struct buffer *report = begin_report(context, PLACEMENT_FIELDS + (first ? 8 : 4));
    placements_pack(context, step->poses, report);
    pack_doubles(report, step->sums, SUM_COUNT);
    pack(report, step->coarse_gradient, unknowns);
    pack(report, step->coarse_response, first ? 0 : unknowns);
    pack(report, step->couplings, couplings);
    if (first)
        pack_layout(rounds, report);
}

static enum next exchanged(struct context *context, void *state)
{
    struct team_rounds *rounds = state;
    bool first = !rounds->opened;
    if (first) {
        struct groups segments = {.count = rounds->own_segments + rounds->foreign_count,
                                  .of = rounds->segment,
                                  .centres = rounds->centres};
        team_step_open(&rounds->step, segments, rounds->own_segments, rounds->first_reported);
        rounds->motions = NEW(double, (segments.count * context->problem.freedoms));
        rounds->opened = rounds->refactored = true;
    } else {
        team_step_probe(&rounds->step);
    }
    pack_report(context, rounds, first);
    return NEXT_REPORT;
}

static bool read_verdict(struct context *context, struct team_rounds *rounds,
                         struct reader *verdict, struct progress *progress,
                         struct team_order *order)
{
    size_t unknowns = rounds->step.segments.count * context->problem.freedoms;
    progress_read(context, verdict, progress);
    order->accept = progress->accepted;
    order->refactor = read_flag(verdict);
    order->alpha = read_real(verdict, COEFFICIENT_LIMIT);
    order->beta = read_real(verdict, COEFFICIENT_LIMIT);
    return read_reals(verdict, rounds->motions, unknowns, WIRE_LENGTH_LIMIT);
}

static enum next take_verdict(struct context *context, void *state, struct reader *verdict)
{
    struct team_rounds *rounds = state;
    struct team_step *step = &rounds->step;
    struct progress progress;
    struct team_order order;
    if (!read_verdict(context, rounds, verdict, &progress, &order))
        return NEXT_REFUSE;
    bool linear = context->problem.model != MODEL_POSE, going = progress.outcome == OUTCOME_GOING;
    context->outcome = progress.outcome;
    if (order.accept) {
        rounds->accepted_cost = step->sums[SUM_COST];
        team_step_accept(step);
        if (!linear)
            progress_keep_poses(context, step->accepted);
    }
    progress_trace(context, rounds->accepted_cost, 0);
    if (going || context->stage != STAGE_POSES)
        progress_count_round(context);
    if (going || linear)
        team_step_follow(step, &order, rounds->motions);
    if (going) {
        rounds->refactored = order.refactor;
        team_step_propose(step, order.refactor);
        pack_steps(context, step);
        return NEXT_EXCHANGE;
    }
    /* The last move on a linear problem needs no check, so its result is the moved poses. */
    if (linear)
        progress_keep_poses(context, step->poses);
    else if (context->withheld)
        progress_keep_poses(context, step->accepted);
    return NEXT_DONE;
}

/* Should a link fall silent, its edges are held at the midpoints of the published poses. */
static void end(struct context *context, void *state)
{
    struct team_rounds *rounds = state;
    if (context->stage == STAGE_POSES && context->published && rounds->opened &&
        !context->view.subgraph.full) {
        surrogate_midpoints(&context->view.subgraph, rounds->step.accepted,
                            context->view.midpoints);
        context->news.midpoints = true;
    }
    team_step_free(&rounds->step);
    team_rounds_root_free(&rounds->root);
    free(rounds->segment);
    free(rounds->centres);
    free(rounds->motions);
    free(rounds->foreign);
}

static bool take_report(struct context *context, void *state, size_t member, struct reader *report)
{
    struct team_rounds *rounds = state;
    return team_rounds_root_take_report(&rounds->root, context, member, report);
}

static bool judge(struct context *context, void *state)
{
    struct team_rounds *rounds = state;
    return team_rounds_root_judge(&rounds->root, context);
}

const struct stage team_rounds_stage = {.size = sizeof(struct team_rounds),
                                        .relayed = true,
                                        .begin = begin,
                                        .take_share = take_share,
                                        .exchanged = exchanged,
                                        .take_verdict = take_verdict,
                                        .end = end,
                                        .take_report = take_report,
                                        .judge = judge};
