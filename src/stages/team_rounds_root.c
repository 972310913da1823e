#include "stages/team_rounds_root.h"

#include "solver/couplings.h"
#include "stages/progress.h"

/*
 * A stage that only prepares the final rounds ends when a move should lower its cost by less than
 * a fraction. The rotations get most care, since they decide which minimum the team finds.
 */
static const struct goal {
    double change;
    size_t least_rounds, most_rounds;
} goals[] = {
    [STAGE_ROTATIONS] = {3e-3, 2, 100},
    [STAGE_AFFINE] = {1e-3, 2, 100},
    [STAGE_TRANSLATIONS] = {0.1, 2, 100},
    [STAGE_TRIAL] = {1e-2, 3, 8},
};

enum { PAIR_SIZE = 2 * sizeof(uint32_t) };

void team_rounds_root_free(struct team_rounds_root *rounds)
{
    for (size_t m = 0; m < rounds->member_count; m++)
        free(rounds->members[m].global);
    free(rounds->members);
    coarse_free(&rounds->coarse);
}

static void read_layout(struct member_segments *member, struct reader *report)
{
    size_t foreign_count = 0;
    /* A segment has at least two floats in the gradient, which bounds what is allocated for it. */
    member->own_count = (size_t)read_count(report, member->gradient.size / (2 * sizeof(float)));
    member->centres = read_bytes(report);
    member->foreign = read_vector(report, PAIR_SIZE, &foreign_count);
    member->count = member->own_count + foreign_count;
    member->pairs = read_vector(report, PAIR_SIZE, &member->pair_count);
    struct bytes pairs = member->pairs;
    for (size_t k = 0; k < member->pair_count; k++) {
        uint32_t row = take_u32(&pairs), column = take_u32(&pairs);
        reader_check(report, row < member->own_count && column < member->count);
    }
}

bool team_rounds_root_take_report(struct team_rounds_root *rounds, struct context *context,
                                  size_t member, struct reader *report)
{
    if (!rounds->members) {
        rounds->member_count = context->root->member_count;
        rounds->members = NEW(struct member_segments, rounds->member_count);
        rounds->couplings_due = true;
    }
    struct member_segments *sender = &rounds->members[member];
    double sums[SUM_COUNT];
    placements_read(context, member, report);
    read_reals(report, sums, SUM_COUNT, WIRE_SUM_LIMIT);
    if (member == 0)
        zero_doubles(rounds->sums, SUM_COUNT);
    add_scaled(SUM_COUNT, rounds->sums, 1, sums);
    sender->gradient = read_bytes(report);
    sender->response = read_bytes(report);
    sender->couplings = read_bytes(report);
    if (!rounds->coarse.problem)
        read_layout(sender, report);
    return reader_check(report, sums[SUM_COST] >= 0 && sums[SUM_ROUNDING] >= 0);
}

static bool number_segments(const struct team_rounds_root *rounds, const struct root *root,
                            struct member_segments *member)
{
    member->global = NEW(uint32_t, member->count);
    for (size_t k = 0; k < member->own_count; k++)
        member->global[k] = (uint32_t)(member->first + k);
    for (size_t k = member->own_count; k < member->count; k++) {
        uint32_t owner = idmap_find(&root->rank, take_u32(&member->foreign));
        uint32_t segment = take_u32(&member->foreign);
        if (owner == NONE || segment >= rounds->members[owner].own_count)
            return false;
        member->global[k] = (uint32_t)(rounds->members[owner].first + segment);
    }
    return true;
}

static bool set_up(struct team_rounds_root *rounds, const struct context *context)
{
    struct member_segments *end = rounds->members + rounds->member_count;
    size_t segments = 0, pair_count = 0;
    for (struct member_segments *member = rounds->members; member < end; member++) {
        member->first = segments;
        segments += member->own_count;
        pair_count += member->pair_count;
    }
    for (struct member_segments *member = rounds->members; member < end; member++)
        if (!number_segments(rounds, context->root, member))
            return false;
    struct index_pair *pairs = NEW(struct index_pair, pair_count), *next = pairs;
    for (struct member_segments *member = rounds->members; member < end; member++)
        for (size_t k = 0; k < member->pair_count; k++, next++) {
            next->row = member->global[take_u32(&member->pairs)];
            next->column = member->global[take_u32(&member->pairs)];
        }
    coarse_init(&rounds->coarse, &context->problem, segments, pairs, pair_count,
                context->root->edges);
    return true;
}

static bool load_reports(struct team_rounds_root *rounds)
{
    struct coarse *coarse = &rounds->coarse;
    const struct problem *problem = coarse->problem;
    struct reader checker = {.decoder = &(struct decoder){0}};
    double *couplings = coarse->couplings;
    size_t dim = problem->subgraph->dim;
    copy_doubles(coarse->sums, rounds->sums, SUM_COUNT);
    for (size_t m = 0; m < rounds->member_count; m++) {
        const struct member_segments *member = &rounds->members[m];
        size_t at = member->first * problem->freedoms,
               count = member->own_count * problem->freedoms;
        size_t coupled = rounds->couplings_due ? member->pair_count * coupling_size(problem) : 0;
        take_reals(&checker, member->gradient, coarse->gradient + at, count, WIRE_SUM_LIMIT);
        take_reals(&checker, member->response, coarse->response + at, coarse->round ? count : 0,
                   WIRE_SUM_LIMIT);
        take_reals(&checker, member->couplings, couplings, coupled, WIRE_SUM_LIMIT);
        couplings += coupled;
        if (!coarse->round && problem_has_centres(problem))
            take_reals(&checker, member->centres, coarse->centres + member->first * dim,
                       member->own_count * dim, WIRE_LENGTH_LIMIT);
    }
    if (rounds->couplings_due && reader_ok(&checker))
        coarse_refactor(coarse);
    return reader_ok(&checker);
}

static bool has_reached_goal(const struct coarse *coarse, enum stage_name stage)
{
    const struct goal *goal = &goals[stage];
    if (coarse->round >= goal->most_rounds)
        return true;
    /* A move on a linear problem fails only once rounding is all that is left. */
    if (coarse->failures)
        return stage != STAGE_TRIAL;
    double resolution = cost_resolution(coarse->cost, coarse->sums[SUM_ROUNDING]);
    return coarse->round >= goal->least_rounds &&
           coarse->predicted <= goal->change * coarse->cost + resolution;
}

static enum outcome outcome_of(const struct context *context, const struct coarse *coarse)
{
    if (context->stage != STAGE_POSES)
        return has_reached_goal(coarse, context->stage) ? OUTCOME_CONVERGED : OUTCOME_GOING;
    bool met = coarse_converged(coarse, context->root->settings.tolerance);
    bool last = context->round >= context->orders.last_round;
    return progress_outcome(context->root, met, last, coarse->round);
}

static double bounded(double coefficient)
{
    return fabs(coefficient) <= COEFFICIENT_LIMIT ? coefficient : 0;
}

bool team_rounds_root_judge(struct team_rounds_root *rounds, struct context *context)
{
    struct coarse *coarse = &rounds->coarse;
    size_t freedoms = context->problem.freedoms, width = step_width(&context->problem);
    if ((!coarse->problem && !set_up(rounds, context)) || !load_reports(rounds))
        return false;
    struct team_order order = coarse_decide(coarse);
    double gap = stopping_gap(&coarse->stopping, coarse->sums[SUM_ROUNDING]) / coarse->cost;
    struct progress progress = {outcome_of(context, coarse), coarse->cost, gap, order.accept};
    rounds->couplings_due = order.refactor;
    if (context->stage == STAGE_TRIAL)
        context->root->trial_gain = stopping_gain(&coarse->stopping);
    round_reals(coarse->motions, coarse->segments * freedoms, width);
    for (size_t m = 0; m < rounds->member_count; m++) {
        const struct member_segments *member = &rounds->members[m];
        struct buffer *verdict = &context->root->members[m].verdict;
        pack_array(verdict, PROGRESS_FIELDS + 4);
        progress_pack(context, &progress, &context->root->members[m]);
        pack_flag(verdict, order.refactor);
        pack_real(verdict, bounded(order.alpha));
        pack_real(verdict, bounded(order.beta));
        pack_vector(verdict, member->count * freedoms * width);
        for (size_t k = 0; k < member->count; k++)
            put_reals(verdict, coarse->motions + member->global[k] * freedoms, freedoms, width);
    }
    return true;
}
