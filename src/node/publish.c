#include "node/publish.h"

#include "node/state.h"

static bool publishing(const struct node *node)
{
    return node->rounds.problem.model == MODEL_POSE;
}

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
    if (ledger->poses[pose].fixed || ledger->poses[pose].anchor)
        copy_doubles(home, ledger->home + pose * size, size);
    else
        ledger_placed_pose(ledger, pose, home);
}

void publish_pack_placements(struct node *node, const double *poses, struct buffer *report)
{
    const struct program *program = &node->program;
    size_t dim = node->ledger.dim, count = publishing(node) ? program->anchor_count : 0;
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
    const struct census *census = &node->program.census;
    const struct roll *roll = &census->rolls[member];
    size_t dim = node->ledger.dim, count = publishing(node) ? roll->anchored_count : 0;
    struct bytes vector = read_placements(report, dim, count);
    for (size_t k = 0; k < count && reader_ok(report); k++)
        take_placement(report, &vector, dim,
                       census->placements + roll->anchored[k] * pose_size(dim));
    return reader_ok(report);
}

void publish_pack_progress(struct node *node, size_t member, const struct progress *progress,
                           bool accepted)
{
    const struct census *census = &node->program.census;
    const struct roll *roll = &census->rolls[member];
    struct buffer *verdict = &node->rounds.tree.members[member].verdict;
    size_t dim = node->ledger.dim, count = publishing(node) && accepted ? roll->component_count : 0;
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
    progress->outcome = (enum outcome)read_count(verdict, OUTCOME_ROUND_LIMIT);
    progress->cost = read_real(verdict, WIRE_SUM_LIMIT);
    progress->gap = read_real(verdict, WIRE_SUM_LIMIT);
    *accepted = read_flag(verdict);
    size_t dim = node->ledger.dim, count = publishing(node) && *accepted ? program->frame_count : 0;
    struct bytes vector = read_placements(verdict, dim, count);
    for (size_t k = 0; k < count && reader_ok(verdict); k++)
        take_placement(verdict, &vector, dim, program->frames[k].placement);
    if (publishing(node) && *accepted && reader_ok(verdict)) {
        node->cost = progress->cost;
        node->gap = progress->gap < 0 ? (double)NAN : progress->gap;
    }
    return reader_ok(verdict);
}

static void adopt_frames(struct node *node)
{
    struct program *program = &node->program;
    struct ledger *ledger = &node->ledger;
    const struct patch *patch = &node->view.patch;
    size_t size = pose_size(ledger->dim);
    for (size_t k = 0; k < program->anchor_count; k++) {
        double home[POSE_MAX];
        anchor_home(ledger, program->anchors[k], home);
        copy_doubles(ledger->home + program->anchors[k] * size, home, size);
    }
    for (size_t i = 0; i < patch->own; i++) {
        ledger->poses[i].frame = program->piece_component[patch->piece[i]];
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
    if (!publishing(node))
        return;
    if (!program->published)
        adopt_frames(node);
    node->publications++;
    memcpy(ledger->frames, program->frames, program->frame_count * sizeof *ledger->frames);
    copy_doubles(ledger->work, poses, node->view.patch.own * pose_size(ledger->dim));
}
