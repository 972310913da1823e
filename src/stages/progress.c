#include "stages/progress.h"

#include "stages/grounding.h"

/* A revision that new edges are waiting behind still gets this many rounds. */
enum { ROUNDS_BEFORE_NEW_EDGES = 8 };

static size_t placement_size(size_t dim)
{
    return coordinates_size(dim) * sizeof(double);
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
    struct bytes vector = read_vector(reader, placement_size(dim), &count);
    reader_check(reader, count == expected);
    return vector;
}

static void take_placement(struct reader *reader, struct bytes *vector, size_t dim, double *out)
{
    double coordinates[COORDINATES_MAX];
    take_doubles(reader, vector, coordinates, coordinates_size(dim), WIRE_LENGTH_LIMIT);
    pose_from_coordinates(dim, coordinates, out);
}

void placements_pack(const struct context *context, const double *poses, struct buffer *report)
{
    size_t dim = context->view.subgraph.dim;
    size_t count = context->stage == STAGE_POSES ? context->components.anchored_count : 0;
    pack_flag(report, context->stale);
    pack_vector(report, count * placement_size(dim));
    for (size_t k = 0; k < count; k++) {
        const struct piece *piece = &context->view.pieces[context->components.anchored[k]];
        const struct component *component = grounding_component_of(context, piece->anchor);
        double inverse[POSE_MAX], placement[POSE_MAX];
        if (component_is_grounded(component)) {
            pose_identity(dim, placement);
            copy_doubles(placement + rotation_size(dim), component->origin, dim);
        } else {
            pose_invert(dim, poses + piece->anchor * pose_size(dim), inverse);
            pose_compose(dim, piece->home, inverse, placement);
        }
        put_placement(report, dim, placement);
    }
}

bool placements_read(struct context *context, size_t member, struct reader *report)
{
    struct root *root = context->root;
    const struct root_member *sender = &root->members[member];
    size_t dim = context->view.subgraph.dim;
    size_t count = context->stage == STAGE_POSES ? sender->anchored_count : 0;
    root->stale |= read_flag(report);
    struct bytes vector = read_placements(report, dim, count);
    for (size_t k = 0; k < count && reader_ok(report); k++)
        take_placement(report, &vector, dim,
                       root->placements + sender->anchored[k] * pose_size(dim));
    return reader_ok(report);
}

void progress_pack(const struct context *context, const struct progress *progress,
                   struct root_member *member)
{
    struct buffer *verdict = &member->verdict;
    size_t dim = context->view.subgraph.dim;
    size_t count =
        context->stage == STAGE_POSES && progress->accepted ? member->component_count : 0;
    pack_count(verdict, progress->outcome);
    pack_real(verdict, LESSER(progress->cost, WIRE_SUM_LIMIT));
    pack_real(verdict, progress->gap < WIRE_SUM_LIMIT ? progress->gap : -1);
    pack_flag(verdict, progress->accepted);
    pack_vector(verdict, count * placement_size(dim));
    for (size_t k = 0; k < count; k++)
        put_placement(verdict, dim,
                      context->root->placements + member->components[k] * pose_size(dim));
}

bool progress_read(struct context *context, struct reader *verdict, struct progress *progress)
{
    progress->outcome = (enum outcome)read_count(verdict, OUTCOME_SUPERSEDED);
    progress->cost = read_real(verdict, WIRE_SUM_LIMIT);
    progress->gap = read_real(verdict, WIRE_SUM_LIMIT);
    progress->accepted = read_flag(verdict);
    bool placed = context->stage == STAGE_POSES && progress->accepted;
    size_t dim = context->view.subgraph.dim, count = placed ? context->components.count : 0;
    struct bytes vector = read_placements(verdict, dim, count);
    for (size_t k = 0; k < count && reader_ok(verdict); k++)
        take_placement(verdict, &vector, dim, context->components.frames[k].placement);
    if (placed && reader_ok(verdict)) {
        context->team_cost = progress->cost;
        context->gap = progress->gap < 0 ? NAN : progress->gap;
    }
    return reader_ok(verdict);
}

enum outcome progress_outcome(const struct root *root, bool met, bool last, size_t rounds)
{
    if (root->stale && (met || last || rounds >= ROUNDS_BEFORE_NEW_EDGES))
        return OUTCOME_SUPERSEDED;
    if (last)
        return met ? OUTCOME_CONVERGED : OUTCOME_ROUND_LIMIT;
    return met && !root->settings.exact_rounds ? OUTCOME_CONVERGED : OUTCOME_GOING;
}

void progress_keep_poses(struct context *context, const double *poses)
{
    const struct subgraph *subgraph = &context->view.subgraph;
    copy_doubles(context->view.poses, poses, subgraph->own * pose_size(subgraph->dim));
    if (context->stage != STAGE_POSES)
        return;
    context->published = true;
    context->withheld = context->patient && context->started && context->outcome == OUTCOME_GOING &&
                        context->orders.method == METHOD_TEAM;
    context->news.poses |= !context->withheld;
}

void progress_count_round(struct context *context)
{
    if (context->stage == STAGE_POSES)
        context->round++;
    else
        context->start_rounds++;
}

void progress_trace(struct context *context, double cost, double credit)
{
    struct news *news = &context->news;
    news->traced = context->stage == STAGE_POSES;
    news->round = context->round;
    news->cost = cost;
    news->credit = credit;
}
