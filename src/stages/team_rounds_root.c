/* The root's side of the team step: from the robots' reports to the coarse problem, and back. */
#include "node/state.h"
#include "solver/couplings.h"
#include "stages/progress.h"
#include "stages/team_rounds.h"

/*
 * A stage that only prepares the final rounds ends when a move should lower its cost by less than
 * a fraction. The rotations get most care, since they decide which minimum the team finds.
 */
static const struct goal {
    double change;
    size_t rounds;
} goals[] = {
    [MODEL_ROTATION] = {3e-3, 100},
    [MODEL_TRANSLATION] = {0.1, 100},
    [MODEL_POSE] = {1e-2, 8},
};

void team_root_free(struct team_root *root)
{
    for (size_t m = 0; m < root->seat_count; m++) {
        free(root->seats[m].global);
        free(root->seats[m].foreign);
        free(root->seats[m].pairs);
    }
    free(root->seats);
    coarse_free(&root->coarse);
}

static void read_layout(struct seat *seat, struct reader *report)
{
    size_t foreign_count = 0;
    size_t own_count = seat->own_count = (size_t)read_count(report, seat->gradient.size / 8);
    seat->centres = read_bytes(report);
    struct bytes vector = read_vector(report, sizeof(struct foreign), &foreign_count);
    seat->segment_count = own_count + foreign_count;
    seat->foreign = NEW(struct foreign, foreign_count);
    for (size_t k = 0; k < foreign_count; k++) {
        seat->foreign[k].robot = take_u32(&vector);
        seat->foreign[k].segment = take_u32(&vector);
    }
    vector = read_vector(report, sizeof(struct index_pair), &seat->pair_count);
    seat->pairs = NEW(struct index_pair, seat->pair_count);
    for (size_t k = 0; k < seat->pair_count; k++) {
        seat->pairs[k].row = take_u32(&vector);
        seat->pairs[k].column = take_u32(&vector);
        reader_check(report,
                     seat->pairs[k].row < own_count && seat->pairs[k].column < seat->segment_count);
    }
}

bool team_root_take_report(struct node *node, struct team_root *root, size_t member,
                           struct reader *report)
{
    if (!root->seats) {
        root->seats = NEW(struct seat, root->seat_count = node->rounds.tree.member_count);
        root->matrix_due = true;
    }
    struct seat *seat = &root->seats[member];
    double sums[SUM_COUNT];
    publish_take_placements(node, member, report);
    read_reals(report, sums, SUM_COUNT, WIRE_SUM_LIMIT);
    for (size_t k = 0; k < SUM_COUNT; k++)
        root->sums[k] = (member ? root->sums[k] : 0) + sums[k];
    seat->gradient = read_bytes(report);
    seat->response = read_bytes(report);
    seat->couplings = read_bytes(report);
    if (!root->coarse.problem)
        read_layout(seat, report);
    return reader_check(report, sums[SUM_COST] >= 0 && sums[SUM_ROUNDING] >= 0);
}

static bool number_segments(const struct tree *tree, struct team_root *root, struct seat *seat)
{
    seat->global = NEW(uint32_t, seat->segment_count);
    for (size_t k = 0; k < seat->own_count; k++)
        seat->global[k] = (uint32_t)(seat->first + k);
    for (size_t k = seat->own_count; k < seat->segment_count; k++) {
        struct foreign foreign = seat->foreign[k - seat->own_count];
        uint32_t owner = idmap_find(&tree->rank, foreign.robot);
        if (owner == NONE || foreign.segment >= root->seats[owner].own_count)
            return false;
        seat->global[k] = (uint32_t)(root->seats[owner].first + foreign.segment);
    }
    return true;
}

static bool set_up(struct node *node, struct team_root *root)
{
    size_t segments = 0, pair_count = 0;
    for (size_t m = 0; m < root->seat_count; m++) {
        root->seats[m].first = segments;
        segments += root->seats[m].own_count;
        pair_count += root->seats[m].pair_count;
    }
    for (size_t m = 0; m < root->seat_count; m++)
        if (!number_segments(&node->rounds.tree, root, &root->seats[m]))
            return false;
    struct index_pair *pairs = NEW(struct index_pair, pair_count), *next = pairs;
    for (size_t m = 0; m < root->seat_count; m++) {
        struct seat *seat = &root->seats[m];
        for (struct index_pair *pair = seat->pairs; pair < seat->pairs + seat->pair_count; pair++)
            *next++ = (struct index_pair){seat->global[pair->row], seat->global[pair->column]};
    }
    coarse_init(&root->coarse, &node->rounds.problem, segments, pairs, pair_count,
                node->program.census.edge_ends / 2);
    return true;
}

static bool load_reports(struct node *node, struct team_root *root)
{
    const struct problem *problem = &node->rounds.problem;
    struct coarse *coarse = &root->coarse;
    struct reader checker = {.decoder = &node->decoder};
    double *couplings = coarse->couplings;
    size_t dim = node->ledger.dim;
    copy_doubles(coarse->sums, root->sums, SUM_COUNT);
    for (const struct seat *seat = root->seats; seat < root->seats + root->seat_count; seat++) {
        size_t at = seat->first * problem->freedoms, count = seat->own_count * problem->freedoms;
        size_t coupling_count = root->matrix_due ? seat->pair_count * coupling_size(problem) : 0;
        take_reals(&checker, seat->gradient, coarse->gradient + at, count, WIRE_SUM_LIMIT);
        take_reals(&checker, seat->response, coarse->response + at, coarse->round ? count : 0,
                   WIRE_SUM_LIMIT);
        take_reals(&checker, seat->couplings, couplings, coupling_count, WIRE_SUM_LIMIT);
        couplings += coupling_count;
        if (!coarse->round && problem->model == MODEL_POSE)
            take_reals(&checker, seat->centres, coarse->centres + seat->first * dim,
                       seat->own_count * dim, WIRE_LENGTH_LIMIT);
    }
    if (root->matrix_due && reader_ok(&checker))
        coarse_refactor(coarse);
    return reader_ok(&checker);
}

static enum outcome outcome_of(const struct node *node, const struct coarse *coarse)
{
    if (rounds_are_final(node))
        return publish_outcome(node, coarse_converged(coarse, node->endpoint.settings.tolerance),
                               node->round >= node->program.last_round, coarse->round);
    const struct goal *goal = &goals[coarse->problem->model];
    double small =
        goal->change * coarse->cost + cost_resolution(coarse->cost, coarse->sums[SUM_ROUNDING]);
    bool trial = coarse->problem->model == MODEL_POSE;
    bool done =
        (coarse->failures && !trial) || coarse->round >= goal->rounds ||
        (!coarse->failures && coarse->round > 1 + (size_t)trial && coarse->predicted <= small);
    return done ? OUTCOME_CONVERGED : OUTCOME_GOING;
}

static double bounded(double coefficient)
{
    return fabs(coefficient) <= COEFFICIENT_LIMIT ? coefficient : 0;
}

bool team_root_judge(struct node *node, struct team_root *root)
{
    const struct problem *problem = &node->rounds.problem;
    struct coarse *coarse = &root->coarse;
    size_t freedoms = problem->freedoms, width = step_width(problem);
    if ((!coarse->problem && !set_up(node, root)) || !load_reports(node, root))
        return false;
    struct team_order order = coarse_decide(coarse);
    struct progress progress = {outcome_of(node, coarse), coarse->cost,
                                stopping_gap(&coarse->stopping, coarse->sums[SUM_ROUNDING]) /
                                    coarse->cost};
    root->matrix_due = order.refactor;
    round_reals(coarse->motions, coarse->segments * freedoms, width);
    for (size_t m = 0; m < root->seat_count; m++) {
        const struct seat *seat = &root->seats[m];
        struct buffer *verdict = &node->rounds.tree.members[m].verdict;
        size_t count = seat->segment_count;
        pack_array(verdict, PROGRESS_FIELDS + 4);
        publish_pack_progress(node, m, &progress, order.accept);
        pack_flag(verdict, order.refactor);
        pack_real(verdict, bounded(order.alpha));
        pack_real(verdict, bounded(order.beta));
        pack_vector(verdict, count * freedoms * width);
        for (size_t k = 0; k < count; k++)
            put_reals(verdict, coarse->motions + seat->global[k] * freedoms, freedoms, width);
    }
    return true;
}
