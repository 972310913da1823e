#include "stages/survey_root.h"

#include "base/random.h"
#include "base/sets.h"
#include "solver/robust.h"
#include "stages/grounding.h"
#include "wire/envelope.h"

/* The root holds the matrix of all segments, so the first of these bounds its memory. */
enum {
    TEAM_SEGMENTS_MOST = 250000,
    UNFRAGMENTED_SEGMENTS_MOST = 8000, /* where a report must fit in one message */
};

/* The mean number of neighbours above which shares go by way of the root. */
enum { RELAY_ABOVE = 16 };

struct team_component {
    uint32_t anchor; /* a piece */
    uint64_t frame;  /* that all its pieces are in, or 0 */
    struct component place;
};

void survey_root_free(struct survey_root *survey)
{
    free(survey->pieces);
    free(survey->ties);
    free(survey->first_piece);
    free(survey->contacts);
}

static void add_up(struct survey_report *sum, const struct survey_report *report,
                   const struct root *root)
{
    sum->round = GREATER(sum->round, report->round);
    sum->edge_ends += report->edge_ends;
    sum->borders += report->borders;
    sum->holding |= report->holding;
    sum->rejoined |= report->rejoined;
    sum->unseen |= report->unseen;
    sum->by_position |= report->by_position;
    /* A robot outside the team says more to an operator than one that only lacks a link. */
    bool outside = report->missing != NONE && idmap_find(&root->rank, report->missing) == NONE;
    if (sum->missing == NONE || outside)
        sum->missing = report->missing;
}

bool survey_root_take_report(struct survey_root *survey, const struct root *root, size_t member,
                             struct reader *reader)
{
    struct survey_report report;
    if (!survey_report_read(reader, &report))
        return false;
    if (member == 0) {
        survey->first_piece = NEW(size_t, root->member_count + 1);
        survey->sum.missing = NONE;
    }
    add_up(&survey->sum, &report, root);
    size_t first = survey->piece_count;
    while (report.pieces.size)
        *APPEND(survey->pieces, survey->piece_count, survey->piece_capacity) =
            piece_record_take(&report.pieces);
    while (report.ties.size)
        *APPEND(survey->ties, survey->ties_count, survey->ties_capacity) =
            piece_ties_take(reader, &report.ties);
    survey->first_piece[member + 1] = survey->piece_count;
    while (report.contacts.size) {
        struct contact contact = contact_take(&report.contacts);
        if (contact.piece >= survey->piece_count - first)
            return false;
        contact.piece += (uint32_t)first;
        *APPEND(survey->contacts, survey->contact_count, survey->contact_capacity) = contact;
    }
    return reader_ok(reader);
}

static bool join_pieces(const struct survey_root *survey, const struct root *root, uint32_t *sets)
{
    for (size_t k = 0; k < survey->contact_count; k++) {
        const struct contact *contact = &survey->contacts[k];
        uint32_t member = idmap_find(&root->rank, contact->robot);
        if (member == NONE)
            return false;
        size_t other = survey->first_piece[member] + contact->other_piece;
        if (other >= survey->first_piece[member + 1])
            return false;
        sets_join(sets, contact->piece, (uint32_t)other);
    }
    return true;
}

/* For each piece, the poses of its component that are in the same frame; 0 if it has none. */
static uint64_t *count_poses_in_frame(const struct survey_root *survey, const uint32_t *label)
{
    uint64_t *poses = NEW(uint64_t, survey->piece_count);
    uint32_t *first = NEW(uint32_t, survey->piece_count); /* piece of that component and frame */
    struct idmap firsts = {0};
    for (uint32_t k = 0; k < survey->piece_count; k++) {
        const struct piece_record *piece = &survey->pieces[k];
        first[k] = idmap_claim(&firsts, hash_mix(piece->frame) ^ label[k], k);
        if (piece->frame)
            poses[first[k]] += piece->poses;
    }
    for (size_t k = 0; k < survey->piece_count; k++)
        poses[k] = poses[first[k]];
    free(first);
    idmap_free(&firsts);
    return poses;
}

/*
 * A component stays where its anchor is. A FIX pose comes first, then the frame with the most
 * poses, so that newcomers move and the team does not, and then the lowest id.
 */
static bool anchors_better(const struct survey_root *survey, const uint64_t *poses, size_t a,
                           size_t b)
{
    const struct piece_record *first = &survey->pieces[a], *second = &survey->pieces[b];
    if (first->fixed != second->fixed)
        return first->fixed;
    if (!first->fixed && poses[a] != poses[b])
        return poses[a] > poses[b];
    return first->anchor < second->anchor;
}

static struct team_component *choose_anchors(const struct survey_root *survey,
                                             const uint32_t *label, size_t count, bool lowest)
{
    struct team_component *components = NEW(struct team_component, count);
    uint64_t *poses =
        lowest ? NEW(uint64_t, survey->piece_count) : count_poses_in_frame(survey, label);
    for (uint32_t k = 0, found = 0; k < survey->piece_count; k++) {
        struct team_component *component = &components[label[k]];
        if (label[k] == found) {
            *component = (struct team_component){k, survey->pieces[k].frame};
            found++;
        }
        if (anchors_better(survey, poses, k, component->anchor))
            component->anchor = k;
        if (component->frame != survey->pieces[k].frame)
            component->frame = 0;
    }
    free(poses);
    return components;
}

static void add_ties(struct piece_ties *sum, const struct piece_ties *piece)
{
    if (piece->positions && !sum->positions)
        copy_doubles(sum->near, piece->near, 3);
    sum->priors += piece->priors;
    sum->fixes += piece->fixes;
    sum->positions += piece->positions;
    sum->headings += piece->headings;
}

/* A component that has just met its first prior must start anew, to be in the world's frame. */
static void ground_components(const struct survey_root *survey, const uint32_t *label,
                              struct team_component *components, size_t count)
{
    struct piece_ties *sums = NEW(struct piece_ties, count);
    for (size_t c = 0; c < count; c++)
        copy_doubles(sums[c].near, survey->ties[components[c].anchor].near, 3);
    for (size_t k = 0; k < survey->piece_count; k++)
        add_ties(&sums[label[k]], &survey->ties[k]);
    for (size_t c = 0; c < count; c++) {
        struct component *place = &components[c].place;
        uint64_t frame = components[c].frame;
        place->grounding = grounding_of(&sums[c], frame == FRAME_OF_WORLD);
        place->has_positions = sums[c].positions > 0;
        for (size_t k = 0; k < 3; k++)
            place->origin[k] = round(sums[c].near[k]);
        if (component_is_grounded(place))
            components[c].frame =
                frame == FRAME_OF_WORLD || frame == FRAME_OF_VERTICES ? FRAME_OF_WORLD : 0;
    }
    free(sums);
}

/*
 * Poses that were optimized apart may have drifted into another basin, so they start anew. They
 * have not if corrections have brought each side up to date, and priors hold both in one frame.
 * Verdicts on closures then carry over, where a start would open them all again.
 */
static bool needs_start(struct root *root, const struct survey_root *survey,
                        const struct team_component *components, size_t count, bool full)
{
    root->warm = survey->sum.rejoined && root->settings.judged;
    for (size_t c = 0; c < count; c++)
        root->warm &= components[c].frame == FRAME_OF_WORLD;
    bool fresh = survey->sum.rejoined && !root->warm;
    /* Only the full cost can bring the origins of the world's frame together. */
    for (size_t c = 0; c < count; c++)
        fresh |= !components[c].frame || (!full && components[c].frame == FRAME_OF_WORLD);
    return fresh;
}

static struct orders make_orders(const struct survey_report *sum, const struct context *context,
                                 bool fresh)
{
    const struct root *root = context->root;
    const struct solver_settings *settings = &root->settings;
    bool full = context->view.subgraph.full;
    bool affine = sum->by_position && root->features & FEATURE_FULL;
    bool fast = full || affine || settings->robust || settings->start == START_FAST ||
                (settings->start == START_DEFAULT && settings->method == METHOD_TEAM);
    size_t segments =
        root->features & FEATURE_FRAGMENTS ? TEAM_SEGMENTS_MOST : UNFRAGMENTED_SEGMENTS_MOST;
    bool dense = sum->borders > RELAY_ABOVE * root->member_count;
    return (struct orders){
        .fresh = fresh,
        .weigh = settings->robust || (sum->unseen && !settings->from_vertices),
        .changed = fresh || sum->unseen,
        .robust = settings->robust,
        .threshold = robust_threshold(context->view.subgraph.dim, settings->probability),
        .probability = settings->probability,
        .affine = affine,
        .start = fast ? START_FAST : START_PLAIN,
        .method = full ? METHOD_TEAM : settings->method,
        .holding = sum->holding,
        .relay = context->orders.relay || (context->depth == 1 && dense),
        .missing = sum->missing,
        .round = sum->round,
        .last_round = settings->rounds + (settings->exact_rounds ? 0 : sum->round),
        .segments = GREATER(segments / root->member_count, 1)};
}

/* Notes the member's components, and tells it of them. Its pieces are `first` up to `end`. */
static void write_verdict(struct root_member *member, const struct orders *orders,
                          const struct team_component *components, const uint32_t *label,
                          size_t first, size_t end)
{
    struct idmap own_numbers = {0};
    struct buffer frames = {0}, component_of_piece = {0}, anchored = {0}, places = {0};
    member->components = NEW(uint32_t, end - first);
    member->anchored = NEW(uint32_t, end - first);
    for (size_t piece = first; piece < end; piece++) {
        uint32_t component = label[piece];
        uint32_t number = idmap_claim(&own_numbers, component, (uint32_t)member->component_count);
        if (number == member->component_count) {
            member->components[member->component_count++] = component;
            put_u64(&frames, components[component].frame);
            component_put(&places, &components[component].place);
        }
        put_u32(&component_of_piece, number);
        if (components[component].anchor == piece) {
            member->anchored[member->anchored_count++] = component;
            put_u32(&anchored, (uint32_t)(piece - first));
        }
    }
    survey_verdict_pack(&(struct survey_verdict){*orders, bytes_of(&frames),
                                                 bytes_of(&component_of_piece), bytes_of(&anchored),
                                                 bytes_of(&places)},
                        &member->verdict);
    buffer_free(&frames);
    buffer_free(&component_of_piece);
    buffer_free(&anchored);
    buffer_free(&places);
    idmap_free(&own_numbers);
}

bool survey_root_judge(struct survey_root *survey, struct context *context)
{
    struct root *root = context->root;
    uint32_t *label = sets_new(survey->piece_count);
    bool full = context->view.subgraph.full;
    if ((full && survey->ties_count != survey->piece_count) || !join_pieces(survey, root, label)) {
        free(label);
        return false;
    }
    size_t count = sets_label(label, survey->piece_count);
    struct team_component *components =
        choose_anchors(survey, label, count, root->settings.lowest_anchors);
    if (full)
        ground_components(survey, label, components, count);
    bool fresh = needs_start(context->root, survey, components, count, full);
    /* The bit keeps a new id apart from 0 and from the named frames. */
    struct random ids = {root->seed};
    for (size_t c = 0; fresh && c < count; c++)
        components[c].frame =
            component_is_grounded(&components[c].place) ? FRAME_OF_WORLD : random_next(&ids) | 2;

    struct orders orders = make_orders(&survey->sum, context, fresh);
    root->edges = survey->sum.edge_ends / 2;
    root->placements = NEW(double, (count * pose_size(context->view.subgraph.dim)));
    for (size_t m = 0; m < root->member_count; m++)
        write_verdict(&root->members[m], &orders, components, label, survey->first_piece[m],
                      survey->first_piece[m + 1]);
    free(components);
    free(label);
    return true;
}
