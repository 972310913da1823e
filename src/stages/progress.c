#include "stages/progress.h"

#include "node/state.h"

/* An epoch that new edges are waiting behind still gets this many rounds. */
enum { ROUNDS_BEFORE_NEWS = 8 };

static void put_placement(struct buffer *out, size_t dim, const double *placement)
{
    double coordinates[COORDINATES_MAX];
    pose_to_coordinates(dim, placement, coordinates);
    put_doubles(out, coordinates, coordinates_size(dim));
}

static struct bytes read_placements(struct reader *reader, size_t dim, size_t expected)
{
    size_t count = 0;
    struct bytes vector = read_vector(reader, coordinates_size(dim) * sizeof(double), &count);
    reader_check(reader, count == expected);
    return vector;
}

static void take_placement(struct reader *reader, struct bytes *vector, size_t dim, double *out)
{
    double coordinates[COORDINATES_MAX];
    take_doubles(reader, vector, coordinates, coordinates_size(dim), WIRE_LENGTH_LIMIT);
    pose_from_coordinates(dim, coordinates, out);
}

/* Where an anchor belongs: at its input value, or where the team has come to know it. */
static void anchor_home(const struct ledger *ledger, size_t pose, double *home)
{
    size_t size = pose_size(ledger->dim);
    if (ledger->poses[pose].fixed)
        copy_doubles(home, ledger->odometry + pose * size, size);
    else if (ledger->poses[pose].anchor)
        copy_doubles(home, ledger->home + pose * size, size);
    else
        ledger_placed_pose(ledger, pose, home);
}

void publish_pack_placements(struct node *node, const double *poses, struct buffer *report)
{
    const struct program *program = &node->program;
    size_t dim = node->ledger.dim, count = rounds_are_final(node) ? program->anchor_count : 0;
    pack_flag(report, node->stale);
    pack_vector(report, count * coordinates_size(dim) * sizeof(double));
    for (size_t k = 0; k < count; k++) {
        double home[POSE_MAX], inverse[POSE_MAX], placement[POSE_MAX];
        anchor_home(&node->ledger, program->anchors[k], home);
        pose_invert(dim, poses + program->anchors[k] * pose_size(dim), inverse);
        pose_compose(dim, home, inverse, placement);
        put_placement(report, dim, placement);
    }
}

bool publish_take_placements(struct node *node, size_t member, struct reader *report)
{
    struct census *census = &node->program.census;
    const struct roll *roll = &census->rolls[member];
    census->stale |= read_flag(report);
    size_t dim = node->ledger.dim, count = rounds_are_final(node) ? roll->anchored_count : 0;
    struct bytes vector = read_placements(report, dim, count);
    for (size_t k = 0; k < count && reader_ok(report); k++)
        take_placement(report, &vector, dim,
                       census->placements + roll->anchored[k] * pose_size(dim));
    return reader_ok(report);
}

enum outcome publish_outcome(const struct node *node, bool met, bool last, size_t rounds)
{
    if (node->program.census.stale && (met || last || rounds >= ROUNDS_BEFORE_NEWS))
        return OUTCOME_SUPERSEDED;
    if (last)
        return met ? OUTCOME_CONVERGED : OUTCOME_ROUND_LIMIT;
    return met && !node->endpoint.settings.exact_rounds ? OUTCOME_CONVERGED : OUTCOME_GOING;
}

void publish_pack_progress(struct node *node, size_t member, const struct progress *progress,
                           bool accepted)
{
    const struct census *census = &node->program.census;
    const struct roll *roll = &census->rolls[member];
    struct buffer *verdict = &node->rounds.tree.members[member].verdict;
    size_t dim = node->ledger.dim,
           count = rounds_are_final(node) && accepted ? roll->component_count : 0;
    pack_count(verdict, progress->outcome);
    pack_real(verdict, LESSER(progress->cost, WIRE_SUM_LIMIT));
    pack_real(verdict, progress->gap < WIRE_SUM_LIMIT ? progress->gap : -1);
    pack_flag(verdict, accepted);
    pack_vector(verdict, count * coordinates_size(dim) * sizeof(double));
    for (size_t k = 0; k < count; k++)
        put_placement(verdict, dim, census->placements + roll->components[k] * pose_size(dim));
}

bool publish_read_progress(struct node *node, struct reader *verdict, struct progress *progress,
                           bool *accepted)
{
    struct program *program = &node->program;
    progress->outcome = (enum outcome)read_count(verdict, OUTCOME_SUPERSEDED);
    progress->cost = read_real(verdict, WIRE_SUM_LIMIT);
    progress->gap = read_real(verdict, WIRE_SUM_LIMIT);
    *accepted = read_flag(verdict);
    size_t dim = node->ledger.dim,
           count = rounds_are_final(node) && *accepted ? program->frame_count : 0;
    struct bytes vector = read_placements(verdict, dim, count);
    for (size_t k = 0; k < count && reader_ok(verdict); k++)
        take_placement(verdict, &vector, dim, program->frames[k].placement);
    if (rounds_are_final(node) && *accepted && reader_ok(verdict)) {
        node->cost = progress->cost;
        node->gap = progress->gap < 0 ? NAN : progress->gap;
    }
    return reader_ok(verdict);
}

static void adopt_frames(struct node *node)
{
    struct program *program = &node->program;
    struct ledger *ledger = &node->ledger;
    const struct subgraph *subgraph = &node->view.subgraph;
    size_t size = pose_size(ledger->dim);
    for (size_t k = 0; k < program->anchor_count; k++) {
        double home[POSE_MAX];
        anchor_home(ledger, program->anchors[k], home);
        copy_doubles(ledger->home + program->anchors[k] * size, home, size);
    }
    for (size_t i = 0; i < subgraph->own; i++) {
        ledger->poses[i].frame = program->piece_component[subgraph->piece[i]];
        ledger->poses[i].anchor = false;
    }
    for (size_t k = 0; k < program->anchor_count; k++)
        ledger->poses[program->anchors[k]].anchor = true;
    ledger->frames = memory_resize(ledger->frames, program->frame_count, sizeof *ledger->frames);
    ledger->frame_count = program->frame_count;
    view_note_left_out(node);
    program->published = node->has_estimate = true;
}

void publish_poses(struct node *node, const double *poses)
{
    const struct program *program = &node->program;
    struct ledger *ledger = &node->ledger;
    if (!rounds_are_final(node))
        return;
    if (!program->published)
        adopt_frames(node);
    node->changes++;
    for (size_t e = 0; e < node->view.subgraph.shared_end; e++) {
        ledger->entries[node->view.entry[e]].seen = true;
        ledger->entries[node->view.entry[e]].rejected = node->view.weight[e] == 0;
    }
    memcpy(ledger->frames, program->frames, program->frame_count * sizeof *ledger->frames);
    copy_doubles(ledger->work, poses, node->view.subgraph.own * pose_size(ledger->dim));
    ledger_extend_estimates(ledger, node->view.subgraph.own);
}
